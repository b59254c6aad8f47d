"""Training the neural backends."""

# ruff: noqa: E402
from dataclasses import replace

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the networks extra")

import vqa
from tests.clips import make_clip
from tests.test_vqa.test_backends.test_colour import strongest_bpm
from vqa.backends.networks.inputs import shrunk
from vqa.backends.networks.storage import CLASSES, restore
from vqa.datasets import Reference, write_manifest, write_reference
from vqa.model.bundle import load_bundle
from vqa.scan.extras import THUMBNAIL_SCALE
from vqa.signals.filters import band_pass
from vqa.training.networks.clips import Clips, Footage, draw_positions_s
from vqa.training.networks.fit import Training, fit_network
from vqa.training.networks.planting import planted


def footage_at(rate_bpm, person="a", duration_s=30):
    """A flat patch of skin that darkens with each beat."""
    times_s = np.arange(30 * duration_s) / 30
    pulse = np.sin(2 * np.pi * rate_bpm / 60 * times_s)
    noise = np.random.default_rng(rate_bpm).normal(0, 0.3, (len(times_s), 36, 36, 3))
    thumbnails = ([170, 130, 110] - pulse[:, None, None, None] * [0.3, 0.7, 0.5] + noise) * THUMBNAIL_SCALE
    return Footage(person, times_s, thumbnails.astype("u2"), Reference.from_waveform(times_s, pulse))


def test_augmented_rates_fill_the_band_and_change_no_faster_than_a_heart():
    rng = np.random.default_rng(0)
    rates_bpm = np.array([70 * 30 * np.diff(draw_positions_s(rng, 136, 70)) for _ in range(300)])
    assert np.quantile(rates_bpm.mean(1), [0, 0.5, 1]) == pytest.approx([40, 110, 180], abs=10)
    assert 5 < np.abs(np.diff(rates_bpm)).max() * 30 <= 7.01


def test_an_augmented_clip_keeps_faces_pulse_and_beats_together():
    clips, rng = Clips([footage_at(70)], 300, waveform=True, augment=True), np.random.default_rng(1)
    for clip in (clips.draw(rng) for _ in range(5)):
        assert np.corrcoef(clip.faces.mean((1, 2, 3)), clip.pulse)[0, 1] < -0.9
        assert np.sum(np.diff(np.sign(clip.pulse)) != 0) / 2 == pytest.approx(clip.beats, abs=1)


def test_a_planted_pulse_takes_the_place_of_the_own_one():
    footage, rng = footage_at(70, duration_s=10), np.random.default_rng(2)
    faces = shrunk(footage.thumbnails, 18) / THUMBNAIL_SCALE
    fits, left = [], []
    for _ in range(20):
        new, pulse, beats = planted(faces, footage.reference.values, rng)
        # Red less green is free of white light's changes.
        colour = band_pass(np.log(new[..., 0] / new[..., 1]).mean((1, 2)), (0.5, 8))
        fits.append(np.corrcoef(colour, pulse)[0, 1])
        left.append(abs(np.corrcoef(colour, footage.reference.values)[0, 1]))
        assert (
            min(abs(strongest_bpm(pulse) / times - 6 * beats) for times in (1, 2)) < 0.6 * beats or beats > 33
        )
    assert (np.median(fits) > 0.9, np.median(left) < 0.1) == (True, True)


def test_a_reference_without_a_waveform_cannot_train_a_waveform():
    footage = replace(footage_at(70, duration_s=12), reference=Reference.from_rate(None, 70))
    with pytest.raises(vqa.DatasetError, match="pulse waveform"):
        Clips([footage], 60, waveform=True, augment=False).draw(np.random.default_rng(0))


@pytest.mark.parametrize(
    ("architecture", "loss"),
    [("deepphys", "mse"), ("efficientphys", "l1"), ("deepphys_convnext", "physformer"), ("rpnet", "pearson")],
)
def test_training_learns_a_rate_that_it_never_saw(architecture, loss, tmp_path, monkeypatch):
    monkeypatch.setattr(CLASSES[architecture], "batch_clips", 1)
    footage = [footage_at(70, duration_s=12)]
    network = fit_network(Training(architecture, 3, 40, loss=loss), footage, footage, tmp_path / "state.pt")
    unseen = footage_at(120, duration_s=10)
    pulse = restore(network).predict(unseen.thumbnails / THUMBNAIL_SCALE)
    assert strongest_bpm(pulse) == pytest.approx(120, abs=1)
    assert np.corrcoef(pulse, unseen.reference.values)[0, 1] > 0.7


@pytest.mark.parametrize("architecture", ["tscan", "physformer", "rpnet", "st2s"])
def test_a_killed_training_resumes_to_the_same_weights(architecture, tmp_path, monkeypatch):
    monkeypatch.setattr(CLASSES[architecture], "batch_clips", 1)
    training, footage, steps = (
        Training(architecture, 3, 3, plant_pulses=True),
        [footage_at(70, duration_s=12)],
        [],
    )

    def killed(done, total):
        raise KeyboardInterrupt

    unbroken = fit_network(training, footage, footage, tmp_path / "a.pt")
    with pytest.raises(KeyboardInterrupt):
        fit_network(training, footage, footage, tmp_path / "b.pt", killed)
    resumed = fit_network(training, footage, footage, tmp_path / "b.pt", lambda done, _: steps.append(done))
    assert (steps, resumed.weights) == ([2, 3], unbroken.weights)


def test_the_command_trains_a_network_into_a_bundle(cli, pulse_video, tmp_path):
    rows = [{"path": f"{n}.mp4", "reference": f"{n}.csv", "subject": f"p{n}"} for n in range(4)]
    for number in range(4):
        clip = make_clip(
            seed=number, heart_rate_bpm=60 + 9 * number, duration_s=7, frame_rate_hz=10, framing=1.6
        )
        clip.write(tmp_path / "data" / f"{number}.mp4")
        write_reference(tmp_path / "data" / f"{number}.csv", clip.reference())
    write_manifest(tmp_path / "data", rows)
    arguments = (
        "train",
        tmp_path / "data",
        "-o",
        tmp_path / "model",
        "--workers",
        1,
        "--steps",
        2,
        "--width",
        3,
    )
    assert "needs --network" in cli(*arguments)[2]
    status, output, _ = cli(*arguments, "--network", "tscan")
    assert (status, "Guessing their mean" in output, "Too few people" in output) == (0, True, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data", "model"]
    assert load_bundle(tmp_path / "model").networks["tscan"].width == 3
    # The shipped weights' calibration must not pass for the new ones'.
    assert vqa.measure(pulse_video, backend="tscan", model=tmp_path / "model").calibration["backend"] == "any"
    calibrating = (
        "calibrate",
        tmp_path / "data",
        "-o",
        tmp_path / "own",
        "--workers",
        1,
        "--confidence-level",
        0.5,
    )
    assert "was fitted on 2" in cli(*calibrating, "--backend", "tscan", "--model", tmp_path / "model")[2]
