"""`train`, `study`, `calibrate` and `evaluate`, as a user runs them."""

import csv
import json

import numpy as np
import pytest

import vqa
from tests.clips import make_clip
from vqa.datasets import read_dataset, write_manifest, write_reference
from vqa.model.bundle import load_bundle
from vqa.rates.readings import read_signal
from vqa.simulation.waveforms import simulate_waveform
from vqa.training.fit_readers import examples_of, fit_ranker, fit_reader
from vqa.training.train import simulated_waveform
from vqa.trials.scoring import RESULT, figures, with_uncertainty
from vqa.trials.splits import split_people

ONE = ("--workers", 1)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def videos(tmp_path_factory):
    """Twelve small clips, each standing for one person, every third one poor."""
    folder, rows = tmp_path_factory.mktemp("videos"), []
    for number in range(12):
        poor = {"noise_level": 8, "pulse_strength": 0.001} if number % 3 == 0 else {}
        clip = make_clip(
            seed=number, heart_rate_bpm=55 + 6 * number, duration_s=6.5, frame_rate_hz=12, framing=1.6, **poor
        )
        clip.write(folder / f"{number}.mp4")
        write_reference(folder / f"{number}.csv", clip.reference())
        rows.append(
            {
                "path": f"{number}.mp4",
                "reference": f"{number}.csv",
                "subject": f"p{number}",
                "source": "simulated",
            }
        )
    write_manifest(folder, rows)
    return folder


def by_peak(traces):
    """A backend that gives only a rate."""
    spectrum = np.abs(np.fft.rfft(np.diff(traces.skin_rgb[:, 1]) * np.hanning(len(traces.times_s) - 1), 1800))
    return 45.0 + spectrum[45:130].argmax()


def test_the_commands_on_labelled_videos(cli, videos, tmp_path, pulse_video):
    cached = ("--cache", tmp_path / "scans", *ONE)
    status, output, _ = cli("train", videos, "-o", tmp_path / "trained", "--copies", 1, *cached)
    assert (status, "unseen people and degradations" in output, "keep the shipped" in output) == (
        0,
        True,
        True,
    )
    trained = load_bundle(tmp_path / "trained")
    assert trained.provenance["people"] == {"train": 6, "calibrate": 3, "test": 3}
    assert "**simulated**" in (tmp_path / "trained" / "MODEL_CARD.md").read_text()
    result = vqa.measure(pulse_video, model=tmp_path / "trained")
    assert (result.status, result.calibration["score"]) == ("ok", "normalised")
    assert result.quality.ml_qm != vqa.measure(pulse_video).quality.ml_qm
    status, _, error = cli(
        "calibrate",
        videos,
        "-o",
        tmp_path / "leaky",
        "--model",
        tmp_path / "trained",
        "--confidence-level",
        0.5,
        *cached,
    )
    assert (status, "fitted on 6 of these" in error) == (2, True)

    assert (
        cli(
            "calibrate",
            videos,
            "-o",
            tmp_path / "pos",
            "--backend",
            "pos",
            "--confidence-level",
            0.8,
            *cached,
        )[0]
        == 0
    )
    result = vqa.measure(pulse_video, model=tmp_path / "pos", confidence_level=0.8)
    assert (result.backend, result.calibration["backend"]) == ("pos", "pos")
    with pytest.raises(vqa.ModelError, match="calibrated for pos, not for 'chrom'"):
        vqa.measure(pulse_video, model=tmp_path / "pos", backend="chrom")
    status, output, error = cli(
        "evaluate", videos, "--model", tmp_path / "pos", "--confidence-level", 0.8, *cached
    )
    assert (status, "flatters" in error, "quality: worst third" in output) == (0, True, True)

    rate_only = f"{__name__}:by_peak"
    assert cli("calibrate", videos, "-o", tmp_path / "own", "--backend", rate_only, *cached)[0] == 0
    result = vqa.measure(pulse_video, model=tmp_path / "own", backend=by_peak)
    assert (result.heart_rate_bpm, result.calibration["score"]) == (pytest.approx(72, abs=2), "quality_aware")
    by_peak.settings = {"version": 2}
    with pytest.raises(vqa.ModelError, match="was made with backend"):
        vqa.measure(pulse_video, model=tmp_path / "own", backend=by_peak)
    del by_peak.settings

    people = split_people(read_dataset(videos))
    assert sorted(people.values()).count("train") == 6


def test_a_study_finds_what_hurts_resumes_and_stores_no_video(cli, tmp_path):
    clip = make_clip(duration_s=8, frame_rate_hz=15)
    clip.write(tmp_path / "in" / "a.mp4")
    write_reference(tmp_path / "in" / "a.csv", clip.reference())
    study = ["study", tmp_path / "in", "-o", tmp_path / "out", "--backend", "green", "--backend", "pos", *ONE]
    study += ["--apply", "flicker=0.05,rate_hz=2", "--apply", "speed=1.2"]
    assert cli(*study)[0] == 0
    rises = {
        (row["factor"], row["backend"]): float(row["rise_bpm"])
        for row in rows_of(tmp_path / "out" / "factors.csv")
    }
    assert rises["illumination", "green"] > 20
    assert abs(rises["illumination", "pos"]) < 2
    assert abs(rises["rate", "pos"]) < 2  # the reference was sped up with the video
    done = {path: path.stat().st_mtime_ns for path in (tmp_path / "out" / "cases").iterdir()}
    assert cli(*study, "--apply", "duration=0.5")[0] == 0
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in done.items())
    assert [
        row["read"] for row in rows_of(tmp_path / "out" / "cases.csv") if row["factor"] == "duration"
    ] == ["False"] * 2
    assert {path.suffix for path in (tmp_path / "out").glob("**/*.*")} == {".csv", ".json", ".png"}


@pytest.mark.parametrize(
    ("option", "value", "allowed"),
    [("--apply", "fps=7", "fps"), ("--apply", "fog=1", "brightness"), ("--grid", "all", "thesis")],
)
def test_a_study_refuses_bad_conditions_before_any_work(option, value, allowed, cli, tmp_path):
    status, _, error = cli("study", tmp_path, "-o", tmp_path / "out", option, value)
    assert (status, allowed in error, (tmp_path / "out").exists()) == (2, True, False)


def write_waveforms(folder, seed, count):
    folder.mkdir()
    rng = np.random.default_rng(seed)
    while count:
        times_s, pulse, reference = simulate_waveform(rng)
        if reference.kind != "none" and times_s[-1] < 21:
            count -= 1
            table = np.column_stack([times_s, pulse, np.full(len(pulse), reference.rate_bpm(0, times_s[-1]))])
            np.savetxt(
                folder / f"s{seed}-{count // 2}_take{count}.csv",
                table,
                "%.5f",
                ",",
                header="time_s,pulse,reference_bpm",
                comments="",
            )
    return folder


def test_calibrating_on_waveforms_holds_for_other_people(cli, tmp_path):
    own, others = write_waveforms(tmp_path / "own", 1, 90), write_waveforms(tmp_path / "others", 2, 120)
    status, output, _ = cli(
        "calibrate", own, "-o", tmp_path / "model", "--subject-pattern", r"^(.*)_", "--json"
    )
    assert (status, json.loads(output)["source"]) == (0, "real")
    assert 40 <= json.loads(output)["subjects"] <= 45
    status, output, _ = cli(
        "evaluate", others, "--model", tmp_path / "model", "-o", tmp_path / "report", "--json"
    )
    summary = json.loads(output)
    scores = {row["score"]: row for row in summary["scores"]}
    assert (status, summary["seen_before"]) == (0, 0)
    assert scores["normalised"]["coverage"] > 0.82
    assert scores["normalised"]["median_width_bpm"] < scores["absolute"]["median_width_bpm"]
    assert len(list((tmp_path / "report").glob("*.png"))) == 3
    assert cli("evaluate", others, "-o", tmp_path / "report")[0] == 2


def test_calibrating_on_a_table_needs_no_code(cli, tmp_path):
    table = tmp_path / "estimates.csv"
    table.write_text(
        "Subject;Estimate;Reference\n"
        + "".join(f"p{n};{70 + n / 10:.1f};70\n".replace(".", ",") for n in range(1, 20))
    )
    assert cli("calibrate", table, "-o", tmp_path / "model")[0] == 0
    result = json.loads(cli("measure", "--rate-bpm", 80, "--model", tmp_path / "model", "--json")[1])
    assert (result["status"], result["interval_bpm"]) == ("ok", [78.2, 81.8])  # the 18th of 19 errors
    assert [issue.code for issue in vqa.measure_rate(150, model=tmp_path / "model").issues] == [
        "unlike_calibration"
    ]
    status, _, error = cli("calibrate", table, "-o", tmp_path / "strict", "--confidence-level", 0.99)
    assert (status, "needs 99" in error, (tmp_path / "strict").exists()) == (2, True, False)
    assert "not for 'rate'" in cli("measure", "--rate-bpm", 80)[2]


def test_a_person_in_two_splits_is_refused(tmp_path):
    write_manifest(
        tmp_path, [{"path": f"{split}.mp4", "subject": "same", "split": split} for split in ("train", "test")]
    )
    with pytest.raises(vqa.DatasetError, match="'same' is in two splits"):
        split_people(read_dataset(tmp_path))


def test_figures_on_a_known_answer():
    results = np.zeros(4, RESULT)
    results["person"], results["status"] = list("abcd"), ["ok", "ok", "uncertain", "no_reading"]
    results["reference_bpm"], results["estimate_bpm"] = [50, 100, 60, 70], [51, 98, 66, 101]
    results["lower_bpm"], results["upper_bpm"] = [49, 97, 50, np.nan], [53, 99, 82, np.nan]
    expected = {
        "mae_bpm": 3,
        "rmse_bpm": (41 / 3) ** 0.5,
        "mape_pct": 14 / 3,
        "bias_bpm": 5 / 3,
        "mae_all_bpm": 10,
    }
    expected |= {
        "within_5_bpm": 2 / 3,
        "guess_mean_mae_bpm": 15,
        "share_ok": 0.5,
        "coverage": 2 / 3,
        "median_width_bpm": 4,
    }
    assert {name: figures(results)[name] for name in expected} == pytest.approx(expected)
    # More windows of the same people must not make a figure look surer.
    assert with_uncertainty(results.repeat(30))["ranges"]["mae_bpm"] == pytest.approx(
        with_uncertainty(results)["ranges"]["mae_bpm"]
    )


def test_a_freshly_fitted_reader_finds_the_rate_and_knows_when_it_does_not():
    examples = examples_of([simulated_waveform(7, number) for number in range(250)], "waveform")
    ranker, chances = fit_ranker(examples)
    reader, judged = fit_reader(examples, ranker, chances, {}), []
    for observation in (simulated_waveform(8, number) for number in range(120)):
        reading = read_signal(observation.excerpts[0].signals["waveform"], {"waveform": reader})[-1]
        right = abs(reading.rate_bpm - observation.reference.rate_bpm(reading.start_s, reading.end_s)) <= 5
        judged.append((reading.judged["normalised"][0], right))
    risks, right = np.array(judged).T
    assert right[risks < 0.1].mean() > 0.93
    assert right[risks > 0.6].mean() < 0.5
