import sys

from service.cli.progress import Pace, progress_bar, progress_lines


def test_the_time_left_follows_the_speed_of_each_stage():
    steps = [
        (50, 400, 1000, "40%"),  # resumed, after a slow start
        (60, 410, 1000, "41%, about 10 min left"),
        (630, 980, 1000, "98%, about 20 s left"),
        (650, 1000, 1000, "100%"),
        (700, 1, 101, "1%"),
        (800, 2, 101, "2%, about 2 h 45 min left"),
        (810, 5, None, ""),
    ]
    pace = Pace(iter(now_s for now_s, *_ in steps).__next__)
    assert [pace.describe(done, total) for _, done, total, _ in steps] == [text for *_, text in steps]


def test_a_log_gets_a_line_each_minute(capsys):
    now_s = 0
    report = progress_lines("Training", lambda: now_s)
    for now_s in range(0, 150, 10):
        report(now_s, 300)
    assert capsys.readouterr() == ("", "Training: 20%, about 4 min left\nTraining: 40%, about 3 min left\n")


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress_bar("Measuring") as report:
        report(1, 4)
    output, error = capsys.readouterr()
    assert (output, "Measuring" in error, "25%" in error) == ("", True, True)
