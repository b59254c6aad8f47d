import sys
from dataclasses import replace

import numpy as np
import pytest

import vqa
from tests.clips import frames
from tests.showing import shown


@pytest.fixture(scope="module")
def result():
    times_s = np.arange(600) / 30
    return vqa.measure_pulse(np.sin(2 * np.pi * 1.2 * times_s), times_s)


def test_a_measurement_is_a_table_of_its_windows(result):
    assert shown(result)["heart_rate_bpm"].tolist() == pytest.approx([72] * len(result.windows), abs=0.5)
    refused = replace(
        result, status="no_reading", heart_rate_bpm=None, interval_bpm=None, windows=(), waveform=None
    )
    assert shown(refused)["heart_rate_bpm"].isna().all()


def test_a_precheck_is_one_row():
    check = vqa.precheck(frames()[0][1])
    assert shown(check)["score"].tolist() == [check.quality.score]


def test_text_stays_text_in_a_notebook(result):
    assert "&lt;script&gt;" in replace(result, backend="<script>")._repr_html_()


def test_a_plot_replaces_nothing_unasked(result, tmp_path):
    (tmp_path / "plot.svg").write_text("mine")
    with pytest.raises(vqa.OutputError, match="exists"):
        result.plot(str(tmp_path / "plot.svg"))
    with pytest.raises(vqa.ParameterError, match="png"):
        result.plot(tmp_path / "plot.doc")


def test_only_to_frame_needs_pandas(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert "<table>" in result._repr_html_()
    with pytest.raises(vqa.VqaError, match="needs pandas"):
        result.to_frame()
