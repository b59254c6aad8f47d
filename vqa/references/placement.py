"""Putting a reference on its video's clock by the wall-clock times of the two.

Each may leave something open: the time zone, the order of day and month, or whether the camera stamped the
video's start or its end. Every reading is tried, and the reference must cover the video under just one.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from vqa.errors import DatasetError
from vqa.references.reference import Placement, Reference
from vqa.tables.moments import DAY_S, HOUR_S, Moment, zone_text

_ZONES_S = tuple(
    hours * HOUR_S for hours in (*range(-11, 15), -9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5)
)
# Of the video: the least that a reference must cover, and by how much a reading must beat its rivals.
_LEAST_COVER, _CLEAR_LEAD = 0.5, 0.2
# Kept on either side of the video, for finding beats and for checking the clocks against the pulse.
_MARGIN_S = 15.0
# Further apart than this, a log's readings say little of the time between them.
_SPARSE_S, _NEAR_S = 60.0, 5.0
# Two clocks that agree this well were both set, so the recordings really did not overlap.
_NEAR_MISS_S = 300.0
_UNKNOWN_DURATION_S = 3600.0


@dataclass(frozen=True)
class VideoClock:
    by: Literal["start_time", "creation_time"]
    stamp: Moment
    marks: tuple[str, ...]  # what the stamp may mark: "start", "end" or either
    duration_s: float | None
    zone: tzinfo | None = None  # where it was filmed


class _Reading(NamedTuple):
    offset_s: float
    mark: str
    zone_s: float | None  # taken for the clock that states none
    cover: float


def placed_by_offset(reference: Reference, offset_s: float) -> Reference:
    note = f"Aligned by reference_offset_s: {_lead(offset_s)}."
    return replace(reference.shifted(offset_s), placement=Placement("reference_offset_s", offset_s, note))


def placed_by_clock(reference: Reference, video: VideoClock) -> Reference:
    """The part around the video. Raises where the clocks are ambiguous, or a stated start misses the reference."""
    if reference.start is None or reference.span_s is None:
        return reference
    tried = [_readings(reference, video, zones_s) for zones_s in _likely_zones_s(reference, video)]
    readings = next(
        filter(None, ([each for each in group if each.cover >= _LEAST_COVER] for group in tried)), []
    )
    if not readings:
        miss_s = -max(each.cover for group in tried for each in group) * (video.duration_s or 1.0)
        return _unplaced(reference, video, miss_s)
    best = max(readings, key=lambda reading: reading.cover)
    rivals = [each for each in readings if each.cover >= best.cover - _CLEAR_LEAD]
    if any(abs(rival.offset_s - best.offset_s) > 1 for rival in rivals):
        raise DatasetError(_ambiguity(rivals, video))
    stamp = "the manifest's start_time" if video.by == "start_time" else "the video's creation time"
    note = f"Aligned by {stamp}, {video.stamp}"
    note += f", taken as its {best.mark}" if video.by == "creation_time" else ""
    note += "" if best.zone_s is None else f", with local time at UTC{zone_text(best.zone_s)}"
    placement = Placement(video.by, round(best.offset_s, 3), f"{note}: {_lead(best.offset_s)}.")
    duration_s = video.duration_s or _UNKNOWN_DURATION_S
    part = reference.between(-best.offset_s - _MARGIN_S, duration_s - best.offset_s + _MARGIN_S)
    return replace(_without_far_readings(part.shifted(best.offset_s), duration_s), placement=placement)


def _likely_zones_s(reference: Reference, video: VideoClock) -> list[tuple[float | None, ...]]:
    """For the clock that states no zone. A later group counts only if no earlier one fits."""
    assert reference.start and reference.span_s
    ours_s, theirs_s = reference.start.utc_offset_s, video.stamp.utc_offset_s
    if (ours_s is None) == (theirs_s is None):
        return [(None,)]
    # A log of months starts in another season's time. UTC says nothing of the place.
    zone_s = theirs_s or (ours_s if reference.span_s[1] - reference.span_s[0] < DAY_S else None) or None
    if video.zone:
        dated = video.stamp if video.stamp.has_date else reference.start
        shown = datetime(1970, 1, 1) + timedelta(seconds=min(max(dated.readings_s[0], 0), 2e11))
        zone = (
            timezone(timedelta(seconds=dated.utc_offset_s)) if dated.utc_offset_s is not None else video.zone
        )
        zone_s = (
            shown.replace(tzinfo=zone).astimezone(video.zone).utcoffset() or timedelta()
        ).total_seconds()
    # Loggers also write UTC without saying so.
    return [_ZONES_S] if zone_s is None else [(zone_s,), (0,)]


def _readings(reference: Reference, video: VideoClock, zones_s: tuple[float | None, ...]) -> list[_Reading]:
    """Where the reference misses the video, its cover is negative."""
    assert reference.start and reference.span_s
    start, (first_s, last_s), duration_s = reference.start, reference.span_s, video.duration_s or 1.0
    found = []
    for ours_s, theirs_s, mark, zone_s in product(
        start.readings_s, video.stamp.readings_s, video.marks, zones_s
    ):
        offset_s = _utc_s(ours_s, start, zone_s) - _utc_s(theirs_s, video.stamp, zone_s)
        offset_s += duration_s if mark == "end" else 0
        is_dated = start.has_date and video.stamp.has_date
        for each_s in [offset_s] if is_dated else [offset_s % DAY_S - days * DAY_S for days in range(3)]:
            cover = (min(last_s + each_s, duration_s) - max(first_s + each_s, 0)) / duration_s
            found.append(_Reading(each_s, mark, zone_s, cover))
    return found


def _utc_s(shown_s: float, moment: Moment, zone_s: float | None) -> float:
    return shown_s - ((zone_s or 0) if moment.utc_offset_s is None else moment.utc_offset_s)


def _unplaced(reference: Reference, video: VideoClock, miss_s: float) -> Reference:
    assert reference.start and reference.span_s
    first, last = (reference.start.later(time_s) for time_s in reference.span_s)
    runs = f"the reference, which runs from {first} to {last}"
    if video.by == "start_time":
        raise DatasetError(
            f"From its start_time, {video.stamp}, most of the video lies outside {runs}."
            " Check the start_time, its zone, and that the reference is this video's."
        )
    if len(video.marks) == 1 and miss_s < _NEAR_MISS_S:
        raise DatasetError(
            f"By its creation time, {video.stamp}, most of the video lies outside {runs}. Start the sensor before"
            " the camera and stop it after. If a clock was wrong, give reference_offset_s in a manifest."
        )
    # An editor or converter stamps the time of its own work, and a sensor's clock may never have been set.
    note = (
        f"The reference is taken to start with the video, whose creation time, {video.stamp}, misses {runs}."
    )
    return replace(reference, placement=Placement(note=note))


def _ambiguity(rivals: list[_Reading], video: VideoClock) -> str:
    causes, fixes = [], []
    if len({rival.zone_s for rival in rivals}) > 1:
        causes.append("one of the two clocks states no time zone")
        fixes.append("time_zone (such as Europe/Berlin or -05:00)")
    if len({rival.mark for rival in rivals}) > 1:
        causes.append(f"the video's creation time, {video.stamp}, may be its start or its end")
        fixes.append("camera_stamps (start or end)")
    if not causes:
        return (
            "The reference fits the video in several places, since a date is missing or its day and month can be"
            " swapped. Write dates as 2024-03-14, or give reference_offset_s in a manifest."
        )
    return (
        f"The reference fits the video in several places: {', and '.join(causes)}. In a manifest, give"
        f" {' and '.join(fixes)}, or the video's start_time as the sensor's clock showed it."
    )


def _without_far_readings(part: Reference, duration_s: float) -> Reference:
    """At rest a watch reads every few minutes, and a line between two such readings is no reference."""
    if part.kind != "rate" or part.sensor_rates_bpm is None:
        return part
    near = (part.times_s >= -_NEAR_S) & (part.times_s <= duration_s + _NEAR_S)
    if np.diff(part.times_s).max() <= _SPARSE_S:
        return part
    if not near.any():
        raise DatasetError(
            "The reference holds no heart rate from the time of the video. A watch reads only now and then"
            " unless a workout is running: start one before you film."
        )
    return replace(part, times_s=part.times_s[near], sensor_rates_bpm=part.sensor_rates_bpm[near])


def _lead(offset_s: float) -> str:
    if abs(offset_s) < 0.05:
        return "the sensor started with the camera"
    length = f"{abs(offset_s):.1f} s" if abs(offset_s) < 2 * HOUR_S else f"{abs(offset_s) / HOUR_S:.1f} hours"
    return f"the sensor started {length} {'before' if offset_s < 0 else 'after'} the camera"
