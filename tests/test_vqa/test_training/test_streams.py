"""A network that is trained on streams, and measures with them."""

import numpy as np
import pytest

pytest.importorskip("torch", reason="needs the networks extra")

import vqa
from tests.clips import portrait
from vqa.backends.networks.backend import NetworkBackend
from vqa.backends.networks.storage import restore
from vqa.datasets import write_manifest, write_reference
from vqa.model.bundle import load_bundle
from vqa.simulation.infrared import InfraredClip, in_infrared, stream_columns
from vqa.simulation.scene import Scene


@pytest.mark.slow
def test_a_network_trains_and_measures_on_the_streams_that_it_is_given(cli, tmp_path):
    scene = in_infrared(Scene(duration_s=7, frame_rate_hz=8, face_width_px=80, framing=1.6))
    clip, rows = InfraredClip(portrait(), scene), []
    clip.write(tmp_path / "a.mkv")
    write_reference(tmp_path / "a.csv", clip.reference())
    for name, split in zip("bcdef", ["train"] * 3 + ["calibrate", "test"], strict=True):
        (tmp_path / f"{name}.mkv").write_bytes((tmp_path / "a.mkv").read_bytes())
        row = {"path": f"{name}.mkv", "reference": "a.csv", "source": "simulated", "split": split}
        rows.append(row | (stream_columns("a", scene) if name != "d" else {}))
    write_manifest(tmp_path, rows)
    made = vqa.train(
        tmp_path, tmp_path / "model", network="tscan", streams="depth,dot", steps=2, width=3, workers=1
    )
    assert ["dot_path" in why or "depth_path" in why for why in made.skipped] == [True]
    network = load_bundle(made.path).networks["tscan"]
    assert NetworkBackend(network).vqa_needs.extras == network.streams == ("dot", "depth")
    # A stream that is a hundred times as noisy leaves the input from the other as it was.
    faces = 100 + np.random.default_rng(0).normal(0, 0.1, (60, 18, 18, 3))
    quiet, noisy = (restore(network).prepare(100 + (faces - 100) * [gain, 1, 1]) for gain in (1, 100))
    assert np.array_equal(quiet[..., 1], noisy[..., 1])
    measuring = ("measure", tmp_path / "a.mkv", "--backend", "tscan", "--model", made.path)
    streams = [f"--stream={name}={tmp_path}/a-{name}.mkv@0.0625" for name in network.streams]
    assert "--stream depth=FILE" in cli(*measuring, streams[0])[2]
    status, output, error = cli(*measuring, *streams, "--json")
    assert (status < 2, '"backend": "tscan"' in output, error) == (True, True, "")
