from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import czt

import vqa
from vqa.backends.classical import PULSE_SIGNATURE, independent_components
from vqa.backends.registry import BY_COLOUR, find_backend
from vqa.signals.filters import band_pass, resample
from vqa.signals.spectrum import GRID_BPM, chirp_z, peaks, power
from vqa.signals.traces import Traces

TIMES_S = np.arange(600) / 30


def tone(rate_bpm):
    return np.sin(2 * np.pi * rate_bpm / 60 * TIMES_S)


def make_traces(rate_bpm=75, light=0.0, light_colour=1.0, blood=PULSE_SIGNATURE):
    """Skin that darkens with each beat, under a lamp that flickers at 110 bpm."""
    rng = np.random.default_rng(0)
    lamp = light * np.outer(tone(110), np.ones(3) * light_colour)
    cells = (lamp - 0.004 * np.outer(tone(rate_bpm), blood))[:, None] + rng.normal(0, 0.002, (600, 64, 3))
    background = lamp + rng.normal(0, 0.0002, (600, 3))
    skin_rgb = np.array([180, 130, 105]) * np.exp(cells.mean(1))
    tiles = {"tiles": np.dstack([cells, np.ones((600, 64))]), "bloodless": background}
    return Traces(
        TIMES_S, skin_rgb, cells, np.ones(64), background, np.zeros((600, 6)), np.ones(600), 30.0, tiles
    )


def strongest_bpm(pulse):
    return GRID_BPM[peaks(power(band_pass(pulse)), 1)[0]]


@pytest.mark.parametrize("rate_bpm", [44, 75, 190])
@pytest.mark.parametrize("name", BY_COLOUR)
def test_each_backend_recovers_a_known_pulse_with_its_sign(name, rate_bpm):
    pulse = find_backend(name).run(make_traces(rate_bpm))
    assert strongest_bpm(pulse) == pytest.approx(rate_bpm, abs=0.5)
    assert np.corrcoef(band_pass(pulse), tone(rate_bpm))[0, 1] > 0.85


@pytest.mark.parametrize("name", BY_COLOUR)
def test_only_green_mistakes_white_flicker_for_the_pulse(name):
    traces = make_traces(light=0.01)
    if name == "ica":  # it separates the two, and then takes the purer tone
        sources = independent_components(band_pass(traces.skin_rgb))
        assert {75, 110} <= {strongest_bpm(source) for source in sources.T}
    else:
        assert strongest_bpm(BY_COLOUR[name](traces)) == pytest.approx(
            110 if name == "green" else 75, abs=0.5
        )


@pytest.mark.parametrize("name", ["mosaic", "fusion"])
def test_cleaned_views_read_what_pos_cannot(name):
    coloured = make_traces(light=0.02, light_colour=np.array([0.2, 1, 0.6]))
    assert strongest_bpm(BY_COLOUR["pos"](coloured)) == pytest.approx(110, abs=1)
    assert strongest_bpm(BY_COLOUR[name](coloured)) == pytest.approx(75, abs=1)
    colour_lost = make_traces(blood=np.ones(3))  # as after a codec
    assert abs(np.corrcoef(BY_COLOUR["pos"](colour_lost), tone(75))[0, 1]) < 0.3
    assert np.corrcoef(BY_COLOUR[name](colour_lost), tone(75))[0, 1] > 0.9


@pytest.mark.parametrize("name", BY_COLOUR)
def test_a_frozen_picture_gives_a_finite_waveform(name):
    traces = make_traces()
    frozen = replace(
        traces, skin_rgb=np.full((600, 3), 100.0), cells=0 * traces.cells, background=0 * traces.background
    )
    assert np.isfinite(BY_COLOUR[name](frozen)).all()


def test_the_chirp_z_transform_equals_scipys():
    values = np.random.default_rng(1).standard_normal(287)
    first, step = np.exp(2j * np.pi * np.array([GRID_BPM[0], GRID_BPM[0] - GRID_BPM[1]]) / 1800)
    assert np.allclose(chirp_z(values), czt(values, len(GRID_BPM), step, first))


def test_resampling_a_fast_signal_does_not_alias():
    fast_s = np.arange(2400) / 120
    hum = resample(fast_s, np.sin(2 * np.pi * 31.2 * fast_s), TIMES_S)  # would alias to 72 bpm
    assert hum[1:-1].std() < 0.04
    assert np.allclose(
        resample(fast_s, np.sin(2 * np.pi * 1.2 * fast_s), TIMES_S)[1:], tone(72)[1:], atol=0.01
    )


@pytest.mark.parametrize(
    ("backend", "message"),
    [
        ("poss", "Unknown backend 'poss'. Choose mosaic, green"),
        ("no_such_module:pulse", "cannot be loaded"),
        ("math:pi", "not a function"),
    ],
)
def test_a_backend_that_cannot_be_found_is_named(backend, message):
    with pytest.raises(vqa.BackendError, match=message):
        find_backend(backend)


def test_a_plug_in_is_found_by_its_entry_point(tmp_path, monkeypatch):
    (tmp_path / "red_plug.py").write_text("def red(traces):\n    return -traces.skin_rgb[:, 0]\n")
    info = tmp_path / "red_plug-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: red-plug\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[rppg_vqa.backends]\nred = red_plug:red\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert strongest_bpm(find_backend("red").run(make_traces())) == 75


def _changes_input(traces):
    traces.skin_rgb[:] -= 1
    return traces.skin_rgb[:, 1]


@pytest.mark.parametrize(
    ("backend", "message"),
    [
        (lambda traces: 80.0, "reads 80.0 bpm on a clean simulated face at 62"),
        (lambda traces: traces.skin_rgb[1:, 1], "one per sample"),
        (lambda traces: np.random.default_rng().random(len(traces.times_s)), "two answers"),
        (_changes_input, "changes its input"),
    ],
)
def test_the_conformance_check_names_the_broken_rule(backend, message):
    with pytest.raises(vqa.BackendError, match=message):
        vqa.check_backend(backend)


def test_the_conformance_check_accepts_a_backend_that_uses_crops():
    def from_crops(traces):
        return -traces.crops[:, 55:75, 15:81, 1].mean((1, 2)) if traces.crops is not None else None

    def steadied(traces):
        # A crop jumps a little at each mesh run, so the largest steps are dropped.
        steps = np.diff(from_crops(traces), prepend=from_crops(traces)[0])
        return np.cumsum(np.where(np.abs(steps) > 3 * np.median(np.abs(steps)), 0, steps))

    steadied.needs_crops = True
    assert vqa.check_backend(steadied) is None
