from contextlib import suppress

import numpy as np
import pytest

from vqa.datasets import read_reference, read_table, read_waveform
from vqa.errors import DatasetError

CLEAN = "time_s,pulse\n0.000,1.5\n0.040,-0.25\n0.080,\n0.120,1200.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", "\n\n", ",,\n", "\n,\n")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ")),
        *(CLEAN.replace("0.080,", f"0.080,{gap}") for gap in ("NaN", "n/a", "#N/A", "-")),
        GERMAN,
        GERMAN.replace("1200", "1.200").replace("-", "\u2212"),
        "sep=;\n" + GERMAN,
        ("Prüfung, März, 2024\n\n" + GERMAN).encode("cp1252"),
        "Device,CMS50\nRate,25\n" + CLEAN,
        "# made by a tool\n# " + CLEAN,
        CLEAN.replace(",", "   ").replace("0.080", "0.080 nan"),
        CLEAN.upper(),
        CLEAN.replace("time_s,pulse", "Time,Pulse\n(s),(a.u.)"),
        CLEAN.removeprefix("time_s,pulse\n"),
        CLEAN.replace("0.080", "time_s,pulse\n0.080"),
        '"time_s","pulse"\n"0,000","1,5"\n"0,040","-0,25"\n"0,080",""\n"0,120","1200,5"\n',
        "Time [ms],pulse\n0,1.5\n40,-0.25\n80,\n120,1200.5\n",
        ",t,green\n0,0,1.5\n1,40,-0.25\n2,80,\n3,120,1200.5\n",
        "timestamp,pulse\n1700000000000,1.5\n1700000000040,-0.25\n1700000000080,\n1700000000120,1200.5\n",
        "time,pulse\n23:59:59.96,1.5\n00:00:00.00,-0.25\n00:00:00.04,\n00:00:00.08,1200.5\n",
        CLEAN.replace("\n0.", "\n2024-01-31T12:00:00."),
    ],
)
def test_every_way_of_saving_gives_the_clean_result(saved, content):
    times_s, values = read_waveform(saved(content))
    np.testing.assert_allclose(times_s, [0, 0.04, 0.08, 0.12], atol=1e-6)
    np.testing.assert_array_equal(values, [1.5, -0.25, np.nan, 1200.5])


@pytest.mark.parametrize(
    "text",
    [
        "pulse\n1,5\n0,25\n\n2\n",
        "1,5\n0,25\nNA\n2\n",
        "pulse\n\n1.5\n\n.25\n\nnan\n\n2\n",
        "frame,x\n1,1.5\n2,.25\n3,\n4,2\n",
    ],
)
def test_a_column_without_times_keeps_the_place_of_its_gaps(saved, text):
    times_s, values = read_waveform(saved(text), sample_rate_hz=10)
    assert (times_s[-1], values[-1], values[1]) == (0.3, 2, 0.25)
    with pytest.raises(DatasetError, match="sample_rate_hz"):
        read_waveform(saved(text))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time_ms;pulse\n0;1.234\n40;2.345\n", r"line 2: '1.234'.*thousands"),
        ("time_s,pulse\n0,998\n0.04,1.002\n", r"line 3: '1.002'.*thousands"),
        ("time,pulse\n0,1\n1,2\n2,3\n", "line 3.*time_s or time_ms"),
        ("time_s,pulse\n0,1\n33,2\n67,3\n", "name it time_ms"),
        ("time_s,pulse\n0,1\n0.2,2\n0.1,3\n", "line 4.*'0.1' follows '0.2'"),
        ("time_s,pulse\n0,1\n,2\n0.1,3\n", "line 3.*empty"),
        ("time_s,pulse\n\n0,1\n0.1,1O\n", "line 4: '1O'"),
        ("time_s,pulse\n0,1\n0.1,1e999\n", "line 3: '1e999'"),
        ("time_s;pulse\n0;1,5\n0,1;2.5\n", "line 3: '2.5'"),
        ("time_s,pulse,Pulse ,pulse\n0,1,2,3\n", "Rename"),
        ("time_s,pos,green\n0,1,2\n", "'pos', 'green'"),
        ("time_s,pulse\n", "no rows"),
        (b"", "empty"),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "binary"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(DatasetError, match=f"table.csv.*{cause}"):
        read_waveform(saved(content))


def test_other_cells_settle_a_thousands_separator(saved):
    assert read_table(saved("a;b\n1.234;0,5\n")).numbers("a") == [1234]
    assert read_table(saved("a;b\n1.234;0.5\n")).numbers("a") == [1.234]


def test_a_code_page_is_accepted_only_where_the_likely_ones_agree(saved):
    table = read_table(saved("path,a,b\nx,Größe José,Muñoz\n".encode("cp1252")))
    assert table.texts("a") == ["Größe José"]
    with pytest.raises(DatasetError, match="code page"):
        table.texts("b")


def test_columns_are_found_by_any_spelling(saved):
    table = read_table(saved("HeartRate [bpm],Time in ms\n70,0\n71,1000\n"))
    assert (table.find("ppg", "heart_rate"), table.find("ppg")) == ("HeartRate [bpm]", None)
    assert table.times_s().tolist() == [0, 1]


def test_a_mangled_table_never_gives_a_traceback(saved):
    rng = np.random.default_rng(0)
    read = 0
    for _ in range(600):
        data = bytearray(rng.choice([CLEAN, GERMAN, CLEAN[13:], "hr\n70\n71\n"]).encode())
        for _ in range(rng.integers(1, 5)):
            place = rng.integers(len(data) + 1)
            data[place : place + rng.integers(8)] = bytes([rng.choice(list(b',;\t\n\n" .-e:#09\xe9'))])
        with suppress(DatasetError):
            read_reference(saved(bytes(data)), 25).rate_bpm(0, 1)
            read += 1
    assert 0 < read < 600
