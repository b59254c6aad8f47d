"""rPPG-Toolbox's checkpoints."""

# ruff: noqa: E402
import pickle
from dataclasses import replace

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the networks extra")

import vqa
from tests.clips import RATE_BPM
from vqa.backends.networks.base import summed
from vqa.backends.networks.checkpoints import read_checkpoint
from vqa.backends.networks.storage import restore
from vqa.model.bundle import load_bundle, save_bundle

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
    """The toolbox's forward pass, spelled out one step at a time. With 3 channels, it is that of EfficientPhys."""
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
            looks = conv(f"apperance_conv{number}", looks, padding).tanh() if frames.shape[1] == 6 else motion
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
        assert torch.allclose(
            restore(network).cpu()(frames.permute(0, 2, 3, 1)[None])[0], expected, atol=1e-4
        )


def with_norm(state, name, size):
    for part in ("weight", "bias", "running_mean", "running_var"):
        state[f"{name}.{part}"] = torch.rand(size) + (0.5 if part in ("weight", "running_var") else -0.5)
    state[f"{name}.num_batches_tracked"] = torch.tensor(7)


def normed(state, name, values):
    parts = (state[f"{name}.{part}"] for part in ("running_mean", "running_var", "weight", "bias"))
    return torch.nn.functional.batch_norm(values, *parts)


def test_an_efficientphys_checkpoint_reads_differences_of_the_standardised_video(tmp_path):
    state = {key: value for key, value in toolbox_state(3136).items() if "apperance_conv" not in key}
    with_norm(state, "module.batch_norm", 3)
    torch.save(state, tmp_path / "a.pth")
    faces = np.random.default_rng(0).integers(90, 140, (70, 36, 36, 3), "u1")
    frames = torch.tensor((faces - faces.mean()) / faces.std()).float().permute(0, 3, 1, 2)
    differences = normed(state, "module.batch_norm", torch.cat([frames, frames[-1:]]).diff(dim=0))
    expected = summed(documented_forward(state, differences, shift=True).numpy())
    pulse = restore(read_checkpoint("efficientphys", tmp_path / "a.pth")).predict(faces)
    assert pulse == pytest.approx(expected, abs=1e-3 * float(expected.std()))


def physformer_state(size, hidden, blocks, patch):
    """With the toolbox's names. Its own sizes are 96, 144, 4 and 4."""
    torch.manual_seed(0)
    state = {}

    def layer(name, shape, bias=True, norm=None):
        state[f"{name}.weight"] = torch.randn(shape) / np.sqrt(np.prod(shape[1:]))
        if bias:
            state[f"{name}.bias"] = 0.1 * torch.randn(shape[0])
        if norm:
            with_norm(state, norm, shape[0])

    layer("Stem0.0", (size // 4, 3, 1, 5, 5), norm="Stem0.1")
    layer("Stem1.0", (size // 2, size // 4, 3, 3, 3), norm="Stem1.1")
    layer("Stem2.0", (size, size // 2, 3, 3, 3), norm="Stem2.1")
    layer("patch_embedding", (size, size, patch, patch, patch))
    for block in (f"transformer{stage}.blocks.{number}" for stage in (1, 2, 3) for number in range(blocks)):
        for name in (f"{block}.attn.proj_q", f"{block}.attn.proj_k"):
            layer(f"{name}.0.conv", (size, size, 3, 3, 3), False, f"{name}.1")
        layer(f"{block}.attn.proj_v.0", (size, size, 1, 1, 1), False)
        for name, shape in {"proj": (size, size), "norm1": (size,), "norm2": (size,)}.items():
            layer(f"{block}.{name}", shape)
        parts = {
            "fc1": (hidden, size, 1, 1, 1),
            "STConv": (hidden, 1, 3, 3, 3),
            "fc2": (size, hidden, 1, 1, 1),
        }
        for name, shape in parts.items():
            layer(f"{block}.pwff.{name}.0", shape, False, f"{block}.pwff.{name}.1")
    layer("upsample.1", (size, size, 3, 1, 1), norm="upsample.2")
    layer("upsample2.1", (size // 2, size, 3, 1, 1), norm="upsample2.2")
    layer("ConvBlockLast", (1, size // 2, 1))
    return state


def paper_physformer(state, clip):
    """The paper's equations, for one clip of channels x time x height x width, and one block a stage."""
    elu = torch.nn.functional.elu

    def conv(name, values, **how):
        return torch.conv3d(
            values, state[f"{name}.weight"], state.get(f"{name}.bias"), **(how or {"padding": "same"})
        )

    def per_tube(function, name, values):
        return function(values.movedim(1, -1), state[f"{name}.weight"], state[f"{name}.bias"]).movedim(-1, 1)

    def layer_norm(values, weight, bias):
        return torch.layer_norm(values, weight.shape, weight, bias, 1e-6)

    def difference(name, values):
        outer = state[f"{name}.0.conv.weight"][:, :, [0, 2]].sum((2, 3, 4))
        mixed = conv(f"{name}.0.conv", values) - 0.7 * torch.einsum("oi,bithw->bothw", outer, values)
        return normed(state, f"{name}.1", mixed)

    tubes = clip[None]
    for stem in ("Stem0", "Stem1", "Stem2"):
        tubes = torch.max_pool3d(normed(state, f"{stem}.1", conv(f"{stem}.0", tubes)).relu(), (1, 2, 2))
    tubes = conv("patch_embedding", tubes, stride=4)
    for block in (f"transformer{stage}.blocks.0" for stage in (1, 2, 3)):
        seen = per_tube(layer_norm, f"{block}.norm1", tubes)
        parts = [
            *(difference(f"{block}.attn.proj_{name}", seen) for name in "qk"),
            conv(f"{block}.attn.proj_v.0", seen),
        ]
        heads = zip(*(part[0].flatten(1).chunk(4) for part in parts), strict=True)
        attended = torch.cat([values @ (keys.T @ queries / 2).softmax(0) for queries, keys, values in heads])
        tubes = tubes + per_tube(torch.nn.functional.linear, f"{block}.proj", attended.reshape(tubes.shape))
        seen, name = per_tube(layer_norm, f"{block}.norm2", tubes), f"{block}.pwff"
        seen = elu(normed(state, f"{name}.fc1.1", conv(f"{name}.fc1.0", seen)))
        seen = elu(
            normed(state, f"{name}.STConv.1", conv(f"{name}.STConv.0", seen, padding=1, groups=seen.shape[1]))
        )
        tubes = tubes + normed(state, f"{name}.fc2.1", conv(f"{name}.fc2.0", seen))
    for name in ("upsample", "upsample2"):
        tubes = elu(normed(state, f"{name}.2", conv(f"{name}.1", tubes.repeat_interleave(2, 2))))
    return state["ConvBlockLast.weight"][0, :, 0] @ tubes[0].mean((2, 3)) + state["ConvBlockLast.bias"]


def test_a_physformer_checkpoint_runs_as_the_paper_says(tmp_path):
    state, clip = physformer_state(8, 10, 1, 4), torch.randn(3, 12, 128, 128)
    torch.save({f"module.{key}": value for key, value in state.items()}, tmp_path / "a.pth")
    net = restore(read_checkpoint("physformer", tmp_path / "a.pth"))
    expected = paper_physformer(state, clip).numpy()
    assert net.read_clip(clip.permute(1, 2, 3, 0).numpy()) == pytest.approx(
        expected, abs=1e-3 * float(expected.std())
    )
    assert net.predict(np.random.default_rng(0).integers(90, 140, (13, 128, 128, 3), "u1")).shape == (13,)


def test_a_physformer_checkpoint_of_the_toolbox_s_size_survives_a_bundle(tmp_path):
    torch.save(physformer_state(96, 144, 4, 4), tmp_path / "a.pth")
    network = read_checkpoint("physformer", tmp_path / "a.pth")
    assert (network.width, network.side_px, network.framing) == (24, 128, "held")
    save_bundle(replace(load_bundle(), networks={"physformer": network}), tmp_path / "model", "")
    net = restore(load_bundle(tmp_path / "model").networks["physformer"])
    assert sum(value.numel() for value in net.parameters()) == pytest.approx(7.38e6, rel=0.002)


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
    torch.save(toolbox_state(3136), tmp_path / "tscan.pth")
    for backend, cause in {
        f"tscan:{tmp_path}/code.pth": "more than weights",
        f"tscan:{tmp_path}/other.pth": "does not have the layers",
        f"physformer:{tmp_path}/other.pth": "does not have the layers",
        f"efficientphys:{tmp_path}/tscan.pth": "Try it as deepphys or tscan",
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
