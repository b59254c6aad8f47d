"""`degrade_video` and `vqa degrade`, from files to files."""

import json
from dataclasses import replace

import av
import cv2
import numpy as np
import pytest
from pytest import approx

import vqa
from degradations import GRIDS, Recipe
from tests.showing import shown
from tests.test_degradations.clips import flat, scene
from tests.test_vqa.test_audit.trouble import crash
from vqa.datasets import Reference, read_dataset, write_manifest, write_reference
from vqa.errors import ParameterError
from vqa.trials.degraded import degrade_video
from vqa.video import Video, open_video
from vqa.video.encode import write_video


def memory_video(count=30, **options):
    return Video.from_frames(lambda: ((index / 30, scene(index)) for index in range(count)), **options)


def read(video):
    frames = list(open_video(video))
    return np.array([frame.time_s for frame in frames]), np.array([frame.rgb() for frame in frames], float)


def applying(text):
    return [word for step in text.split() for word in ("--apply", step)]


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "in" / "source.mp4"
    write_video(path, ((frame.time_s, frame.rgb()) for frame in memory_video()))
    return path


def test_a_degraded_video_repeats_and_keeps_its_times():
    video = degrade_video(memory_video(duration_s=1), Recipe.parse(["speed=2", "gaussian_noise=0.01"]))
    times_s, pictures = read(video)
    assert video.duration_s == 0.5 and video.bit_rate_bps is None
    assert np.array_equal(video.times_s, times_s)
    assert video.source_times_s == approx(2 * times_s)
    assert np.array_equal(read(video)[1], pictures)


def test_a_missing_duration_is_found_by_a_pass():
    assert len(list(degrade_video(memory_video(40), Recipe.parse(["duration=0.25"])))) == 10


def test_a_refusal_on_the_way_is_one_of_our_errors():
    with pytest.raises(ParameterError, match="16 px"):
        list(degrade_video(memory_video(), Recipe.parse(["resolution=0.1", "h264_crf"])))


def test_occlusion_covers_a_real_face_and_nothing_else(public_data):
    portrait = cv2.resize(cv2.imread(str(min((public_data / "portraits").glob("*.jpg")))), (240, 240))[
        ..., ::-1
    ]
    video = degrade_video(open_video(portrait), Recipe.parse(["occlusion=both,material=black"]))
    changed = (read(video)[1][0] != portrait).any(axis=2)
    assert not video.missed_face
    assert 0.02 < changed.mean() == approx(changed[20:200, 60:180].sum() / changed.size)


def test_a_chain_is_lossless_and_its_recipe_replays_it(cli, source, tmp_path):
    chain = "fps=0.5 brightness=0.25 resolution=0.49 gaussian_noise=0.001 jitter_ms=5"
    first, second = tmp_path / "first.mp4", tmp_path / "second.mkv"
    assert cli("degrade", source, "-o", first, "--seed", 3, *applying(chain))[0] == 0
    assert cli("degrade", source, "-o", second, "--recipe", f"{first}.recipe.json")[0] == 0
    times_s, pictures = read(degrade_video(open_video(source), Recipe.parse(chain, seed=3)))
    assert pictures.shape == (15, 24, 31, 3)
    for path in (first, second):
        assert read(path)[0] == approx(times_s, abs=6e-4)
        assert np.array_equal(read(path)[1], pictures)


@pytest.mark.parametrize(
    ("step", "suffix", "codec"),
    [
        ("h264_crf=35", ".mp4", "h264"),
        ("h264_crf=35", ".mkv", "h264"),
        ("h264_kbps=30", ".mov", "h264"),
        ("h265_kbps=30", ".mp4", "hevc"),
        ("vp9_kbps=30", ".webm", "vp9"),
        ("mjpeg_kbps=200", ".mp4", "mjpeg"),
    ],
)
def test_a_last_codec_leaves_its_own_bitstream(cli, source, tmp_path, step, suffix, codec):
    path, chain = tmp_path / f"out{suffix}", f"drop=0.3 {step}"
    assert cli("degrade", source, "-o", path, *applying(chain))[::2] == (0, "")
    with av.open(path) as container:
        assert container.streams.video[0].codec_context.name == codec
    times_s, pictures = read(degrade_video(open_video(source), Recipe.parse(chain)))
    assert read(path)[0] == approx(times_s, abs=6e-4)
    assert np.abs(read(path)[1] - pictures).max() <= 1


@pytest.mark.parametrize(("name", "kbps"), [("h264", 60), ("h265", 60), ("vp9", 60), ("mjpeg", 150)])
def test_the_bit_rate_is_met_at_a_lowered_frame_rate(cli, tmp_path, name, kbps):
    write_video(tmp_path / "in.mp4", ((index / 30, scene(index)) for index in range(300)))
    cli("degrade", tmp_path / "in.mp4", "-o", tmp_path / "out.mp4", *applying(f"fps=0.5 {name}_kbps={kbps}"))
    video = open_video(tmp_path / "out.mp4")
    assert len(list(video)) == 150
    assert video.bit_rate_bps == approx(1000 * kbps, rel=0.25)


def test_a_dataset_stays_labelled_and_aligned(cli, tmp_path):
    folder, times_s = tmp_path / "in", np.arange(180) / 15
    pulse = np.sin(2 * np.pi * 1.2 * times_s)
    for name in ("a.mp4", "a.mkv"):
        write_video(
            folder / name,
            zip(times_s, (flat(round(128 + 60 * value), 16, 16) for value in pulse), strict=True),
        )
    write_reference(folder / "ppg.csv", Reference.from_waveform(times_s, pulse))
    rows = [
        {"path": "../a.mp4", "subject": "ann", "reference": "../ppg.csv", "skin": "V", "mean_bpm": 72},
        {"path": "../a.mkv", "subject": "bo", "heart_rate_bpm": 60},
    ]
    write_manifest(folder / "list", rows)
    chain = applying("modulation=1.2 speed=1.25 drop=0.1")
    assert cli("degrade", folder / "list" / "manifest.csv", "-o", tmp_path / "out", *chain)[::2] == (0, "")
    copies = {copy.subject: copy for copy in read_dataset(tmp_path / "out")}
    assert copies["ann"].metadata["skin"] == "V" and "mean_bpm" not in copies["ann"].metadata
    new_s, pictures = read(copies["ann"].video())
    # Both sides are interpolated; a slip of one frame would show as 30.
    assert 128 + 60 * copies["ann"].reference().waveform(new_s) == approx(pictures[:, 0, 0, 0], abs=4)
    assert copies["bo"].reference().rate_bpm(0, 9.4) == approx(75, abs=0.5)
    seeds = {json.loads(path.read_text())["seed"] for path in (tmp_path / "out").glob("*.recipe.json")}
    assert len(seeds) == 2


def test_a_bad_file_costs_only_its_own_copies(cli, source):
    source.with_name("broken.mp4").write_text("no video")
    output = source.parent / "out"
    for again in ([], ["--overwrite"]):
        status, _, errors = cli("degrade", source.parent, "-o", output, "--apply", "fps=0.5", *again)
        assert status == 2 and "broken.mp4" in errors and errors.count("\n") == 1
        assert [copy.id for copy in read_dataset(output)] == ["source.mp4"]


def test_a_grid_gives_a_copy_per_condition_and_a_sheet(cli, source, tmp_path, monkeypatch):
    monkeypatch.setitem(GRIDS, "quick", ("brightness=0.5", "occlusion=both", "flicker=0.1,rate_hz=2"))
    options = ["--grid", "quick", "--apply", "fps=0.5", "--contact-sheet", tmp_path / "sheet.png"]
    status, _, errors = cli("degrade", source, "-o", tmp_path / "out", *options)
    assert status == 2 and "No face" in errors
    copies = read_dataset(tmp_path / "out")
    assert [copy.metadata["degradation"] for copy in copies] == [
        "brightness=0.5 fps=0.5",
        "flicker=0.1,rate_hz=2 fps=0.5",
    ]
    assert len({copy.subject for copy in copies}) == 1
    sheet = cv2.imread(str(tmp_path / "sheet.png"))
    assert sheet[40:240, 326:622].mean() == approx(sheet[40:240, 10:306].mean() / 2, rel=0.05)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("missing.mp4 -o out.mp4 --apply blurr=3", "gaussian_blur"),
        ("missing.mp4 -o out.mp4 --apply fps=2", "from 0.01 to 1"),
        ("missing.mp4 -o out --grid all", "thesis, telehealth, quick"),
        ("missing.mp4 -o out.mp4 --apply fps=1", "does not exist"),
        ("source.mp4 -o out.mp4", "nothing to apply"),
        ("source.mp4 --apply fps=1", "nowhere to write"),
        ("-o out.mp4 --apply fps=1", "no video"),
        ("source.mp4 -o out.mp4 --apply fps=1 --seed -1", "seed"),
        ("source.mp4 -o out.txt --apply fps=1", ".mp4"),
        ("source.mp4 -o out.webm --apply fps=1", "cannot hold"),
        ("source.mp4 -o out.mov --apply vp9_kbps=100", "cannot hold"),
        ("source.mp4 -o source.mp4 --apply fps=1 --overwrite", "input itself"),
        ("source.mp4 -o source.mp4/out.mp4 --apply h264_crf", "Cannot write"),
        ("source.mp4 -o .. --grid quick", "already exists"),
        (". -o .. --apply fps=1 --overwrite", "another folder"),
        ("source.mp4 -o out.mp4 --recipe source.mp4", "not JSON"),
        ("source.mp4 -o out.mp4 --recipe none.json", "cannot be read"),
        ("source.mp4 -o out.mp4 --recipe none.json --apply fps=1", "whole chain"),
        ("source.mp4 -o out.mp4 --apply fps=1 --contact-sheet sheet.pdf", ".png"),
        ("source.mp4 -o out.mp4 --apply resolution=0.1 --apply h264_crf", "16 px"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, source, monkeypatch, words, message):
    monkeypatch.chdir(source.parent)
    status, output, errors = cli("degrade", *words.split())
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert list(source.parent.iterdir()) == [source]


def test_nothing_is_overwritten_unasked(cli, source, tmp_path):
    path = tmp_path / "out.mp4"
    path.write_text("mine")
    assert cli("degrade", source, "-o", path, "--apply", "fps=0.5")[0] == 2
    assert path.read_text() == "mine"
    assert cli("degrade", source, "-o", path, "--apply", "fps=0.5", "--overwrite")[0] == 0
    assert len(read(path)[0]) == 15


def test_the_list_names_ranges_and_grids(cli):
    listing = cli("degrade", "--list")[1]
    assert "fps=0.01 to 1" in listing and "rate_hz" in listing and "thesis" in listing
    assert "contrast=4,interval_s=10" in cli("degrade", "--list", "--grid", "thesis")[1]


def test_an_array_is_degraded_with_or_without_a_file(tmp_path):
    video, options = (
        np.array([scene(index) for index in range(30)]),
        {"frame_rate_hz": 30, "apply": "fps=0.5 hue=9"},
    )
    written, streamed = vqa.degrade(video, str(tmp_path / "a.mp4"), **options), vqa.degrade(video, **options)
    assert len(read(written)[0]) == 15 and np.array_equal(read(written)[1], read(streamed.video)[1])
    assert shown(written)["degradation"].tolist() == ["fps=0.5 hue=9"]
    with pytest.raises(ParameterError, match="Nothing was written"):
        vqa.measure(streamed)


def test_a_source_that_crashes_costs_only_its_own_copy(source, tmp_path):
    (good,) = read_dataset(source.parent)
    made = vqa.degrade(
        [good, replace(good, id="bad", _open_video=crash)], tmp_path / "out", apply="fps=0.5", workers=1
    )
    assert [copy.id for copy in read_dataset(made)] == ["source.mp4"]
    assert [(name, "crashed" in why) for name, why in made.failures] == [("bad", True)]
