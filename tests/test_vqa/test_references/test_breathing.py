from dataclasses import replace

import h5py
import numpy as np
import pytest

from tests.test_vqa.test_datasets import layouts
from vqa.datasets import Reference, read_dataset, read_reference, write_manifest, write_reference
from vqa.errors import DatasetError
from vqa.references.breathing import BreathingReference
from vqa.vitals.variability import variability_ms

TIMES_S = np.arange(0, 60, 0.04)


def belt(rate_per_min, times_s=TIMES_S):
    return np.sin(np.pi * rate_per_min / 60 * times_s) ** 4


def table(path, **columns):
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.5f", ",", header=",".join(columns), comments=""
    )
    return path


@pytest.mark.parametrize("rate_per_min", [6, 13, 24, 40])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_belt_is_counted_through_drift_noise_and_the_heart_s_ripple(rate_per_min, sign):
    noise = 0.02 * np.random.default_rng(0).standard_normal(len(TIMES_S)) + 0.04 * np.sin(7 * TIMES_S)
    reference = BreathingReference(TIMES_S, 500 + sign * belt(rate_per_min) + noise + TIMES_S / 40)
    assert reference.rate_per_min(10, 40) == pytest.approx(rate_per_min, abs=0.4)


@pytest.mark.parametrize(
    "values",
    [
        np.ones_like(TIMES_S),
        np.random.default_rng(0).standard_normal(len(TIMES_S)),
        np.where(abs(TIMES_S - 25) < 5, np.nan, belt(15)),
        np.where(TIMES_S > 20, 0, belt(15)),
    ],
    ids=["flat", "noise", "gap", "comes_off"],
)
def test_a_belt_that_failed_gives_no_rate(values):
    assert np.isnan(BreathingReference(TIMES_S, values).rate_per_min(10, 40))


@pytest.mark.parametrize("name", ["breathing", "RSP", "Respiration (V)"])
def test_a_belt_is_found_beside_the_pulse(tmp_path, name):
    path = table(tmp_path / "a.csv", time_s=TIMES_S, ppg=np.sin(2.4 * np.pi * TIMES_S), **{name: belt(12)})
    reference = read_reference(path)
    assert reference.rate_bpm(0, 30) == pytest.approx(72, abs=0.5)
    assert reference.breathing.rate_per_min(0, 30) == pytest.approx(12, abs=0.3)


def test_a_monitor_s_slow_respiration_column_is_a_rate(tmp_path):
    times_s = np.arange(60.0)
    path = table(tmp_path / "a.csv", time_s=times_s, hr=70 + 0 * times_s, resp=np.where(times_s == 9, 0, 17))
    assert read_reference(path).breathing.rate_per_min(0, 30) == pytest.approx(17)


def test_only_our_own_column_names_make_a_faulty_breath_an_error(tmp_path):
    rows = "".join(f"{second},70,off\n" for second in range(30))
    (tmp_path / "a.csv").write_text(f"time_s,hr,resp\n{rows}")
    (tmp_path / "b.csv").write_text(f"time_s,hr,breathing\n{rows}")
    assert read_reference(tmp_path / "a.csv").breathing is None
    with pytest.raises(DatasetError, match="breathing"):
        read_reference(tmp_path / "b.csv")


@pytest.mark.parametrize(
    "heart",
    [Reference.no_pulse(), Reference.from_beats(np.arange(0, 60, 0.8)), Reference.from_rate(None, 70), None],
)
@pytest.mark.parametrize(
    "breathing",
    [
        BreathingReference(TIMES_S, belt(15)),
        BreathingReference.steady(15),
        BreathingReference(np.empty(0), breath_times_s=np.arange(0, 60, 4.0)),
    ],
)
def test_it_is_written_and_read_back_with_any_heart(tmp_path, heart, breathing):
    reference = replace(heart, breathing=breathing) if heart else Reference.of_breathing(breathing)
    write_reference(tmp_path / "a.csv", reference)
    found = read_reference(tmp_path / "a.csv")
    assert found.breathing.rate_per_min(5, 35) == pytest.approx(15, abs=0.2)
    assert (found.kind, found.is_only_breathing) == (reference.kind, heart is None)
    assert found.rate_bpm(5, 35) == pytest.approx(reference.rate_bpm(5, 35), nan_ok=True)


def test_it_follows_the_heart_onto_another_clock():
    changing = BreathingReference(TIMES_S, rates_per_min=np.where(TIMES_S < 30, 10.0, 20.0))
    reference = replace(Reference.from_beats(np.arange(60.0)), breathing=changing)
    assert reference.shifted(-30).breathing.rate_per_min(1, 25) == pytest.approx(20)
    assert reference.retimed(TIMES_S / 2, TIMES_S).breathing.rate_per_min(1, 14) == pytest.approx(20)


def test_a_manifest_names_a_belt_s_file_or_a_rate(tmp_path):
    table(tmp_path / "belt.csv", time_s=TIMES_S, volts=np.where(TIMES_S < 30, belt(10), belt(20)))
    rows = [
        {"path": "a.mp4", "breathing_reference": "belt.csv", "reference_offset_s": -30},
        {"path": "b.mp4", "reference_bpm": 70, "breathing_rate_per_min": 14},
    ]
    write_manifest(tmp_path, rows)
    first, second = (recording.reference() for recording in read_dataset(tmp_path))
    assert first.is_only_breathing and first.breathing.rate_per_min(3, 28) == pytest.approx(20, abs=0.5)
    assert (second.rate_bpm(0, 30), second.breathing.rate_per_min(0, 30)) == (70, 14)


@pytest.mark.parametrize(
    ("layout", "name"),
    [
        ("scamps", "d_br"),
        ("cohface", "respiration"),
        ("bp4d", "Resp_Volts.txt"),
        ("bp4d", "Respiration Rate_BPM.txt"),
    ],
)
def test_the_public_datasets_give_their_breathing(tmp_path, layout, name):
    path = tmp_path / getattr(layouts, layout)(tmp_path).reference_file
    assert read_dataset(tmp_path)[0].reference().breathing is None
    if layout == "bp4d":
        times_s = layouts.times_s(1000)
        layouts.put(
            path.with_name(name), layouts.lines(belt(36, times_s) if "Volts" in name else 36 + 0 * times_s)
        )
    else:
        with h5py.File(path, "a") as file:
            file[name] = belt(36, layouts.times_s(30 if layout == "scamps" else 256))[None]
    assert read_dataset(tmp_path)[0].reference().breathing.rate_per_min(0, 6) == pytest.approx(36, abs=1)


def test_the_variability_of_known_beats():
    reference = Reference.from_beats(np.cumsum(np.tile([0.78, 0.82], 40)))
    found = variability_ms(reference.intervals_s(1, 60))
    assert found == pytest.approx({"rmssd": 40, "sdnn": 20}, abs=0.3)
    assert np.isnan(variability_ms(Reference.from_rate(None, 70).intervals_s(0, 60))["rmssd"])
