"""A Monitor that makes one measurement."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import vqa
from tests.clips import RATE_BPM, as_video, frames, make_clip
from vqa.measuring.followers import UntilSure, make_follower
from vqa.measuring.looks import Course, widened
from vqa.measuring.meter import Meter
from vqa.model.bundle import load_bundle, save_bundle
from vqa.model.stopping import Look, Replay, Stopping
from vqa.rates.examiner import EXAMINER
from vqa.training.fit_stopping import replayed, scored


def model_with(folder, looks):
    bundle = load_bundle()
    stopping = Stopping.of(Replay.of(person, [look]) for person, look in enumerate(looks)) if looks else None
    name = bundle.default_backend
    calibrations = {name: replace(bundle.calibrations[name], stopping=stopping)}
    save_bundle(replace(bundle, calibrations=calibrations), folder / "model", "")
    return folder / "model"


@pytest.fixture(scope="module")
def looks():
    meter = Meter()
    return [course.latest for course in replayed(meter, meter.scan(as_video(frames())))]


def test_it_ends_at_the_look_that_its_calibration_replays_with_the_margin_added(tmp_path, looks):
    monitor = vqa.Monitor(stop="sure", model=model_with(tmp_path, [Look(True, 2.0, 0.3, 2.3)] * 60))
    *running, final = monitor.follow(as_video(frames()))
    assert monitor.finished and monitor.time_s < 9.5 and "ok" not in {result.status for result in running}
    first = next(look for look in looks if look.status == "ok")
    assert (final.status, final.heart_rate_bpm) == ("ok", first.heart_rate_bpm)
    assert final.interval_bpm == pytest.approx(np.add(first.interval_bpm, [-0.3, 0.3]))
    assert monitor.push(frames()[0][1], 99) is None and monitor.finish() is final
    judged = scored(first, make_clip().reference())
    assert judged.ok and judged.error_bpm == pytest.approx(abs(first.heart_rate_bpm - RATE_BPM), abs=1)


def test_a_look_that_does_not_pass_the_gate_is_never_ok(tmp_path):
    strict = [Look(True, 0.1, 0.0, 0.1)] * 60 + [Look(True, 0.2, 9.0, 9.2)] * 30
    monitor = vqa.Monitor(stop="sure", model=model_with(tmp_path, strict))
    final = list(monitor.follow(as_video(frames()[:150])))[-1]
    assert final.status == "uncertain" and np.ptp(final.interval_bpm) > 18 and monitor.finished


def test_an_early_look_must_be_surer_than_the_last(tmp_path, monkeypatch):
    monitor = vqa.Monitor(stop="sure", model=model_with(tmp_path, [Look(True, 2.0, 0.0, 1.0)] * 60))
    monkeypatch.setattr(Course, "risk", property(lambda _: 0.3, lambda *_: None), raising=False)
    *running, final = monitor.follow(as_video(frames()[:170]))
    assert (len(running), final.status) == (8, "ok")


def test_looks_examine_each_window_once_and_read_what_a_measurement_reads(monkeypatch):
    meter, starts_s = Meter(), []
    scan = meter.scan(as_video(frames()))
    later = scan.frames.copy()
    later["time_s"] += 10
    twice = {name: np.concatenate([values] * 2) for name, values in scan.extras.items()}
    scan = replace(scan, frames=np.concatenate([scan.frames, later]), extras=twice)
    whole, course, of_views = meter.measure(scan), Course(meter), EXAMINER.of_views
    monkeypatch.setattr(EXAMINER, "of_views", lambda *given: starts_s.append(given[1]) or of_views(*given))
    for second in (10, 16, 20):
        course.advance(scan.between(0, second), second)
    assert starts_s == pytest.approx([0, 5, 10])
    for result in (course.latest, course.in_full()):
        assert result.interval_bpm == pytest.approx(whole.interval_bpm, abs=0.5)


def test_a_model_without_a_rule_measures_for_a_fixed_time_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("vqa.measuring.followers.FIXED_S", 8)
    monitor = vqa.Monitor(stop="sure", model=model_with(tmp_path, []))
    assert not isinstance(monitor._follower, UntilSure)
    *running, final = monitor.follow(as_video(frames()))
    assert (monitor.time_s, final.status, final.issues[-1].code) == (8, "ok", "fixed_duration")
    assert running[-1].status == "uncertain"


@pytest.mark.parametrize(("promising_until_s", "ends_s"), [(0, 30), (26, 44), (99, 60)])
def test_it_goes_on_while_more_video_helps(looks, monkeypatch, promising_until_s, ends_s):
    meter = Meter()
    scan, course = meter.scan(as_video(frames()[:2])), Course(meter)
    for second in range(1, 99):
        look = widened(looks[-1], 5 if second <= promising_until_s else 40)
        monkeypatch.setattr(course, "_look", lambda _, look=look: setattr(course, "latest", look))
        course.advance(scan, second)
        if course.over:
            break
    assert second == ends_s


def test_widened_ranges_join_where_they_meet(looks):
    split = replace(looks[-1], interval_bpm=(31, 116), plausible_bpm=((31, 59), (61, 64), (112, 116)))
    assert widened(split, 1.21).plausible_bpm == ((30, 65.3), (110.7, 117.3))
    assert widened(split, 1.21).interval_bpm == (30, 117.3)


def test_misuse_is_explained():
    with pytest.raises(vqa.ParameterError, match="never, sure"):
        vqa.Monitor(stop=True)
    with pytest.raises(vqa.VideoError, match="no frame"):
        vqa.Monitor().finish()


def test_the_shipped_model_stops_early_on_a_clear_pulse():
    monitor = vqa.Monitor(stop="sure")
    *_, final = monitor.follow(as_video(frames()))
    assert monitor.finished and monitor.time_s <= 10 and final.status == "ok"
    assert final.interval_bpm[0] <= RATE_BPM <= final.interval_bpm[1]
    assert "fixed_duration" not in [issue.code for issue in final.issues]


@pytest.mark.parametrize(("stop", "repeats"), [("never", [True, False] * 2), ("sure", [False] * 4)])
def test_a_hurry_repeats_a_rolling_result_once_and_never_skips_a_look(stop, repeats):
    follower = make_follower(stop, None, 0.9, None, 5.0)
    added = (follower.add(frame, hurried=True) for frame in as_video(frames()[:110]))
    results = list(filter(None, added))
    assert [later is earlier for earlier, later in pairwise(results)] == repeats
