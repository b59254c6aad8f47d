"""The neural backends, their training, and rPPG-Toolbox's checkpoints."""

import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the networks extra")

import vqa
from tests.clips import RATE_BPM, make_clip
from tests.test_vqa.test_backends.test_colour import strongest_bpm
from vqa.backends.networks.base import negative_pearson
from vqa.backends.networks.network import ARCHITECTURES
from vqa.backends.networks.storage import CLASSES, read_checkpoint, restore
from vqa.datasets import Reference, write_manifest, write_reference
from vqa.model.bundle import DEFAULT_BUNDLE, load_bundle, save_bundle
from vqa.scan.extras import THUMBNAIL_SCALE
from vqa.training.networks.clips import Clips, Footage, draw_positions_s
from vqa.training.networks.fit import Training, fit_network

TOOLBOX_SHAPES = {
    **{f"{branch}_conv1": (32, 3, 3, 3) for branch in ("motion", "apperance")},
    **{f"{branch}_conv2": (32, 32, 3, 3) for branch in ("motion", "apperance")},
    **{f"{branch}_conv3": (64, 32, 3, 3) for branch in ("motion", "apperance")},
    **{f"{branch}_conv4": (64, 64, 3, 3) for branch in ("motion", "apperance")},
    "apperance_att_conv1": (1, 32, 1, 1),
    "apperance_att_conv2": (1, 64, 1, 1),
    "final_dense_1": (128, 16384),
    "final_dense_2": (1, 128),
}


def toolbox_state(dense_inputs=16384):
    torch.manual_seed(0)
    state = {}
    for name, shape in (TOOLBOX_SHAPES | {"final_dense_1": (128, dense_inputs)}).items():
        state[f"module.{name}.weight"] = torch.randn(shape) / np.sqrt(np.prod(shape[1:]))
        state[f"module.{name}.bias"] = 0.1 * torch.randn(shape[0])
    return state


def documented_forward(state, frames, shift):
    """The toolbox's forward pass, spelled out one step at a time."""
    weights = {key.removeprefix("module."): value for key, value in state.items()}

    def conv(name, values, padding=0):
        return torch.conv2d(values, weights[f"{name}.weight"], weights[f"{name}.bias"], padding=padding)

    def shifted(values):
        result, third = values.clone(), values.shape[1] // 3
        for frame in range(len(values) if shift else 0):
            result[frame, :third] = values[frame + 1, :third] if frame % 10 < 9 else 0
            result[frame, third : 2 * third] = values[frame - 1, third : 2 * third] if frame % 10 else 0
        return result

    motion, looks = frames[:, :3], frames[:, 3:]
    for stage, layers in ((1, ((1, 1), (2, 0))), (2, ((3, 1), (4, 0)))):
        for number, padding in layers:
            motion = conv(f"motion_conv{number}", shifted(motion), padding).tanh()
            looks = conv(f"apperance_conv{number}", looks, padding).tanh()
        mask = conv(f"apperance_att_conv{stage}", looks).sigmoid()
        mask = mask / mask.sum((2, 3), keepdim=True) * mask.shape[2] * mask.shape[3] * 0.5
        motion, looks = (torch.nn.functional.avg_pool2d(values, 2) for values in (motion * mask, looks))
    hidden = (
        motion.reshape(len(motion), -1) @ weights["final_dense_1.weight"].T + weights["final_dense_1.bias"]
    ).tanh()
    return (hidden @ weights["final_dense_2.weight"].T + weights["final_dense_2.bias"])[:, 0]


@pytest.mark.parametrize("architecture", ["deepphys", "tscan"])
def test_a_toolbox_checkpoint_runs_as_its_layout_is_documented(architecture, tmp_path):
    state, frames = toolbox_state(), torch.randn(20, 6, 72, 72)
    assert sum(value.numel() for value in state.values()) == 2_228_643
    torch.save(state, tmp_path / "a.pth")
    network = read_checkpoint(architecture, tmp_path / "a.pth")
    assert (network.width, network.side_px, network.framing) == (32, 72, "held")
    with torch.no_grad():
        expected = documented_forward(state, frames, architecture == "tscan")
        assert torch.allclose(restore(network).cpu()(frames), expected, atol=1e-4)


@pytest.mark.parametrize(("dense_inputs", "side_px"), [(3136, 36), (30976, 96)])
def test_a_checkpoint_s_picture_size_is_read_from_its_layers(dense_inputs, side_px, tmp_path):
    torch.save(toolbox_state(dense_inputs), tmp_path / "a.pth")
    assert read_checkpoint("tscan", tmp_path / "a.pth").side_px == side_px


class Payload:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_a_bad_checkpoint_gets_one_line_and_runs_no_code(cli, pulse_video, tmp_path):
    (tmp_path / "code.pth").write_bytes(pickle.dumps(Payload(tmp_path / "ran"), 2))
    torch.save({"weight": torch.ones(3)}, tmp_path / "other.pth")
    for backend, cause in {
        f"tscan:{tmp_path}/code.pth": "more than weights",
        f"tscan:{tmp_path}/other.pth": "does not have the layers",
        f"tscan:{tmp_path}/missing.pth": "does not exist",
        f"{tmp_path}/other.pth": "does not say what it is",
    }.items():
        status, _, error = cli("measure", pulse_video, "--backend", backend)
        assert (status, error.count("\n"), cause in error) == (2, 1, True)
    assert not (tmp_path / "ran").exists()


def test_a_checkpoint_with_random_weights_is_not_trusted(pulse_video, tmp_path):
    torch.save(toolbox_state(3136), tmp_path / "a.pth")
    result = vqa.measure(pulse_video, backend=f"deepphys:{tmp_path}/a.pth")
    assert "generic_calibration" in [issue.code for issue in result.issues]
    assert result.status != "ok" or result.heart_rate_bpm == pytest.approx(RATE_BPM, abs=3)


@pytest.mark.parametrize("name", load_bundle().networks)
def test_each_shipped_network_reads_a_good_clip_under_its_own_calibration(name, pulse_video):
    result = vqa.measure(pulse_video, backend=name)
    assert result.interval_bpm[0] <= RATE_BPM <= result.interval_bpm[1]
    assert result.calibration["backend"] == name
    assert name == "st2s" or result.heart_rate_bpm == pytest.approx(RATE_BPM, abs=2)
    about = load_bundle().networks[name].provenance
    assert about["test_mae_bpm"] < 0.8 * about["guess_mean_mae_bpm"]


def test_other_weights_are_refused_by_a_calibration_and_damaged_ones_by_name(pulse_video, tmp_path):
    shutil.copytree(DEFAULT_BUNDLE, tmp_path / "model")
    (tmp_path / "model" / "rpnet.safetensors").write_bytes(b"not weights")
    with pytest.raises(vqa.ModelError, match="was made with backend"):
        vqa.measure(pulse_video, backend="rpnet", model=tmp_path / "model")
    with pytest.raises(vqa.ModelError, match="weights of rpnet are damaged"):
        restore(load_bundle(tmp_path / "model").networks["rpnet"])


def test_a_network_without_weights_names_the_command_that_trains_it(pulse_video, tmp_path):
    save_bundle(replace(load_bundle(), networks={}), tmp_path / "bare", "")
    with pytest.raises(vqa.BackendError, match="vqa train DATASET --network rpnet"):
        vqa.measure(pulse_video, backend="rpnet", model=tmp_path / "bare")


def footage_at(rate_bpm, person="a", duration_s=30):
    """A flat patch of skin that darkens with each beat."""
    times_s = np.arange(30 * duration_s) / 30
    pulse = np.sin(2 * np.pi * rate_bpm / 60 * times_s)
    noise = np.random.default_rng(rate_bpm).normal(0, 0.3, (len(times_s), 36, 36, 3))
    thumbnails = ([170, 130, 110] - pulse[:, None, None, None] * [0.3, 0.7, 0.5] + noise) * THUMBNAIL_SCALE
    return Footage(person, times_s, thumbnails.astype("u2"), Reference.from_waveform(times_s, pulse))


def test_negative_pearson_on_known_answers():
    wave = torch.sin(torch.arange(100.0) * torch.pi / 10)[None]
    losses = [negative_pearson(other, wave).item() for other in (3 * wave + 1, wave.roll(5), -wave)]
    assert losses == pytest.approx([0, 1, 2], abs=1e-5)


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


def test_a_reference_without_a_waveform_cannot_train_a_waveform():
    footage = replace(footage_at(70, duration_s=12), reference=Reference.from_rate(None, 70))
    with pytest.raises(vqa.DatasetError, match="pulse waveform"):
        Clips([footage], 60, waveform=True, augment=False).draw(np.random.default_rng(0))


@pytest.mark.parametrize("architecture", ["deepphys", "rpnet"])
def test_training_learns_a_rate_that_it_never_saw(architecture, tmp_path, monkeypatch):
    monkeypatch.setattr(CLASSES[architecture], "batch_clips", 1)
    footage = [footage_at(70, duration_s=12)]
    network = fit_network(Training(architecture, 3, 40), footage, footage, tmp_path / "state.pt")
    unseen = footage_at(120, duration_s=10)
    pulse = restore(network).predict(unseen.thumbnails / THUMBNAIL_SCALE)
    assert strongest_bpm(pulse) == pytest.approx(120, abs=1)
    assert np.corrcoef(pulse, unseen.reference.values)[0, 1] > 0.7


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_a_killed_training_resumes_to_the_same_weights(architecture, tmp_path, monkeypatch):
    monkeypatch.setattr(CLASSES[architecture], "batch_clips", 1)
    training, footage, steps = Training(architecture, 3, 3), [footage_at(70, duration_s=12)], []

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
