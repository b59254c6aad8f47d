import numpy as np
import pytest

from vqa.datasets import read_table
from vqa.tables import moments
from vqa.tables.times import spread


@pytest.mark.parametrize(
    ("cell", "zone"),
    [
        ("2024-03-14T21:30:05", ""),
        ("2024-03-14T21:30:05.000000Z", "+00:00"),
        ("2024-03-14 21:30:05 -0800", "-08:00"),
        ("2024/3/14 21:30:05 GMT+5:30", "+05:30"),
        ("21:30:05 14/03/2024", ""),
        ("21:30:05 14-03-2024", ""),
        ("3/14/2024 9:30:05 PM", ""),
        ("09:30:05PM Mar 14, 2024", ""),
        ("Thu Mar 14 21:30:05 2024", ""),
        ("14-Mar-24 21:30:05", ""),
        ("14.03.2024, 21:30:05,000", ""),
        ("14. März 2024 um 21:30:05", ""),
        ("14/3/2024 9:30:05 p. m.", ""),
        ("14.3.2024 klo 21.30.05", ""),
        ("2024年3月14日 下午9:30:05", ""),
        ("2024. 3. 14. 오후 9:30:05", ""),
        ("1710451805000", "+00:00"),
    ],
)
def test_every_spelling_gives_the_same_moment(cell, zone):
    moment = moments.parse(cell)
    assert (str(moment), len(moment.readings_s)) == (f"2024-03-14 21:30:05{zone}", 1)


@pytest.mark.parametrize(
    "cell", ["", "morning", "14/03/2024", "31/02/2024 10:00", "take 2 at 10:00", "12.5", "10:61"]
)
def test_what_is_no_moment_gives_none(cell):
    assert moments.parse(cell) is None


@pytest.mark.parametrize(
    ("cells", "readings"),
    [
        (["03/04/2024 10:00:00", "03/04/2024 10:00:02"], 2),
        (["03/04/2024 23:59:59", "04/04/2024 00:00:01"], 1),
        (["03/04/2024 23:59:59", "03/05/2024 00:00:01"], 1),
        (["03/04/2024 11:59:59 AM", "03/04/2024 12:00:01 PM"], 2),
        (["2024-10-27 02:59:59 +0200", "2024-10-27 02:00:01 +0100"], 1),
        (["23:59:59 14 maaliskuuta 2024", "00:00:01 15 maaliskuuta 2024"], 1),
        (["23:59:59 14 února 2024", "00:00:01 15 února 2024"], 1),
    ],
)
def test_a_log_keeps_its_pace_past_noon_midnight_and_summer_time(tmp_path, cells, readings):
    (tmp_path / "t.csv").write_text("when;hr\n" + "".join(f"{cell};60\n" for cell in cells), encoding="utf-8")
    table = read_table(tmp_path / "t.csv")
    times_s, start = table.timeline(table.time_column())
    assert (times_s.tolist(), len(start.readings_s)) == ([0, 2], readings)


@pytest.mark.parametrize("tick_s", [0.0156, 0.1, 1])
def test_a_clock_coarser_than_the_samples_is_refined(tick_s):
    true_s = 0.7 + np.concatenate([np.arange(1030), np.arange(2030, 3000)]) / 100
    found_s = spread(np.floor(true_s / tick_s + 1e-9) * tick_s)
    assert (np.diff(found_s) > 0).all()
    np.testing.assert_allclose(found_s, true_s, atol=0.02)
