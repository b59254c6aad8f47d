import json

import numpy as np

import vqa
from tests.showing import shown
from vqa.simulation.waveforms import simulate_waveform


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


def test_a_calibration_from_memory_is_a_model(tmp_path):
    made = vqa.calibrate({"estimate": 70 + np.arange(1, 20) / 10, "reference": 70}, str(tmp_path / "model"))
    assert vqa.measure_rate(80, model=made).interval_bpm == (78.2, 81.8)
    assert len(shown(made)) == made.to_dict()["samples"] == 19
