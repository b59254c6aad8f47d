import json
import pickle
import subprocess
import sys
from itertools import count, islice

import numpy as np
import pytest

from degradations import CATALOGUE, FACTORS, GRIDS, Frame, Recipe, RecipeError, Step
from degradations.degradation import Range
from tests.test_degradations.clips import clip, face, flat, run, same, scene, source_times_s, times_s

FRAMES = clip(scene, 20)
for _frame in FRAMES:
    _frame.image.flags.writeable = False


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_stored_recipe_replays_exactly(name):
    recipe = Recipe.parse([CATALOGUE[name].draw(np.random.default_rng(1))], seed=7)
    stored = Recipe.from_dict(json.loads(json.dumps(recipe.to_dict())))
    assert stored == recipe == Recipe.parse(str(recipe), seed=7) == pickle.loads(pickle.dumps(recipe))
    assert same(run(str(recipe), FRAMES, 7), run(str(stored), FRAMES, 7))


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_extreme_gives_sound_frames(name):
    def ends(allowed):
        return (allowed.low, allowed.high) if isinstance(allowed, Range) else allowed.options

    degradation = CATALOGUE[name]
    for strength in ends(degradation.allowed):
        extremes = [f",{key}={end}" for key, allowed in degradation.settings.items() for end in ends(allowed)]
        for setting in ["", *extremes]:
            frames = run(f"{name}={strength}{setting}", FRAMES[:3])
            assert frames[0].time_s == 0
            assert all(frame.image.dtype == np.uint8 and frame.image.shape[2] == 3 for frame in frames)


@pytest.mark.parametrize("name", CATALOGUE)
def test_no_frame_one_frame_and_a_change_of_size(name):
    text = CATALOGUE[name].draw(np.random.default_rng(2))
    assert run(text, []) == []
    assert len(run(text, FRAMES[:1])) == 1
    assert run(text, clip(lambda index: scene(index, 33 + 8 * (index // 2), 51), 4))


def test_random_chains_keep_both_clocks_rising():
    rng = np.random.default_rng(3)
    timed = [entry for entry in CATALOGUE.values() if entry.factor in ("frame_rate", "rate", "duration")]
    for seed in range(150):
        texts = [entry.draw(rng) for entry in rng.choice(timed, 3)]
        frames = run(texts, clip(flat(height=2, width=2), 60), seed)
        assert frames[0].time_s == frames[0].source_time_s == 0
        assert (np.diff(times_s(frames)) > 0).all() and (np.diff(source_times_s(frames)) > 0).all(), texts


def test_the_whole_catalogue_streams():
    rng = np.random.default_rng(4)
    for degradation in CATALOGUE.values():
        numbers = count()
        endless = (Frame(index / 30, FRAMES[0].image, index / 30) for index in numbers)
        stream = Recipe.parse([degradation.draw(rng)]).apply(
            endless, duration_s=1e6, locate_face=lambda _: face()
        )
        assert len(list(islice(stream, 3))) == 3
        assert next(numbers) < 60


@pytest.mark.parametrize(
    "text", ["shake=3", "gaussian_noise=0.01", "drop=0.5", "occlusion=both", "flicker=0.1"]
)
def test_the_seed_matters(text):
    assert not same(run(text, FRAMES, 0), run(text, FRAMES, 1))


def test_draws_are_allowed_and_varied():
    rng = np.random.default_rng(5)
    for degradation in CATALOGUE.values():
        assert len({Step.parse(degradation.draw(rng)).strength for _ in range(60)}) >= 3


def test_grids_cover_the_factors():
    factors = {name: [Step.parse(text).degradation.factor for text in grid] for name, grid in GRIDS.items()}
    assert factors["quick"] == list(FACTORS[:10])
    assert set(factors["thesis"]) == set(FACTORS[:10])
    assert {degradation.factor for degradation in CATALOGUE.values()} == set(FACTORS)
    for grid in GRIDS.values():
        assert [str(Step.parse(text)) for text in grid] == list(dict.fromkeys(grid))


def test_the_label_leaves_defaults_out_and_the_stored_form_keeps_them():
    recipe = Recipe.parse(["fps = .50", "flicker=0.05, rate_hz=1.5", "monochrome"])
    assert str(recipe) == "fps=0.5 flicker=0.05 monochrome=luma"
    assert recipe.to_dict()["steps"][1] == {"name": "flicker", "strength": 0.05, "rate_hz": 1.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("brightnes=1", "Did you mean brightness.*gaussian_blur"),
        ("", "Unknown degradation"),
        ("fps=15", "from 0.01 to 1"),
        ("fps=nan", "from 0.01 to 1"),
        ("fps=half", "from 0.01 to 1"),
        ("fps", "needs a strength"),
        ("gaussian_blur=4", "odd number"),
        ("occlusion=nose", "cheeks, forehead, both"),
        ("flicker=0.1,hz=2", "rate_hz"),
        ("flicker=0.1,rate_hz=0", "from 0.01 to 240"),
        ("flicker=0.1,rate_hz=1,rate_hz=2", "twice"),
    ],
)
def test_a_bad_step_is_refused_with_the_allowed_values(text, message):
    with pytest.raises(RecipeError, match=message):
        Recipe.parse([text])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "Upgrade"),
        ({"format_version": None}, "format_version"),
        ({"sead": 1}, "must hold just"),
        ({"seed": -1}, "whole number"),
        ({"steps": "fps=0.5"}, "list"),
        ({"steps": [{"name": ["fps"], "strength": 1}]}, "name"),
        ({"steps": [{"name": "fps", "strength": [1]}]}, "number"),
    ],
)
def test_a_bad_stored_recipe_is_refused(change, message):
    with pytest.raises(RecipeError, match=message):
        Recipe.from_dict(Recipe().to_dict() | change)


def test_what_a_step_needs_is_asked_for_before_any_frame():
    with pytest.raises(RecipeError, match="duration_s"):
        Recipe.parse(["duration=0.5"]).apply(FRAMES)
    with pytest.raises(RecipeError, match="locate_face"):
        Recipe.parse(["occlusion=both"]).apply(FRAMES)


def test_bad_frames_are_refused():
    with pytest.raises(RecipeError, match="RGB uint8"):
        run("hue=5", clip(flat().astype(float)))
    with pytest.raises(RecipeError, match="must rise"):
        run("hue=5", [*FRAMES[:2], FRAMES[1]])


def test_importing_loads_no_codec():
    code = "import sys, degradations; sys.exit(bool({'av', 'scipy', 'vqa'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
