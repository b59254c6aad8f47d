"""Everything that is amiss in a scan, how severe it is, and when it occurs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from vqa.quality.features import Features, FeatureSource
from vqa.quality.rules import FAILS, Rule
from vqa.rates.analysis import Analysis
from vqa.results import Issue
from vqa.signals.filters import RATE_HZ
from vqa.signals.windows import MIN_DURATION_S, MIN_FRAME_RATE_HZ, SHORTEST_S

Spans = tuple[tuple[float, float], ...]
Found = tuple[float, Issue]  # with its severity
_PART_S = 2.0
_MIN_PART_SHARE = 0.25  # a problem in less of the clip than this is not worth advice
_BGR = " If a program made these frames, it may have passed BGR, as OpenCV does. Convert them to RGB."
_FAULTS = {
    "person_changed": "More than one person was filmed, one after the other. Only one of them was measured. "
    "Record one person alone.",
    "cut": "The video has a cut, which breaks the rhythm. Record in one take.",
    "cut_off": "The file ends early, so only its first part was used. Copy or send it again.",
    "damaged": "Parts of the file are damaged. Copy or send it again.",
    "bad_timestamps": "Some frames had impossible times, and were moved or left out.",
    "slow_motion": "The file says that it is slow motion, so it was read at the speed at which it was filmed. "
    "If that is wrong, give its true frame rate.",
    "time_lapse": "The file says that it is a time-lapse, so it was read at the speed at which it was filmed. "
    "Record an ordinary video, or give its true frame rate.",
}


def find_issues(
    analysis: Analysis,
    source: FeatureSource,
    features: Features,
    rules: Sequence[Rule],
    complete: bool,
    by_part: bool = True,
) -> list[Found]:
    scan = analysis.scan
    edges_s = np.linspace(scan.start_s, scan.end_s, max(1, round((scan.end_s - scan.start_s) / _PART_S)) + 1)
    spans_s = pairwise(edges_s.tolist()) if by_part and len(edges_s) > 2 else ()
    parts = [(span, source.between(*span)) for span in spans_s]
    found = _broken_rules(rules, features, parts)
    if features["face_width_px"] is None:
        found.append(
            (FAILS + 9, Issue("no_face", "No face was found. Face the camera from about an arm's length."))
        )
    else:
        found += _face_issues(analysis, features, parts, complete)
    if "person_changed" in scan.faults:
        # The other person's time counts as time without the face, but nobody left the picture.
        found = [
            (severity, issue) for severity, issue in found if issue.code != "no_face" or severity >= FAILS
        ]
    faults = sorted(scan.faults & set(_FAULTS))
    return found + [
        (1.95 if fault == "person_changed" else 1.0, Issue(fault, _FAULTS[fault])) for fault in faults
    ]


def _broken_rules(
    rules: Sequence[Rule], features: Features, parts: list[tuple[tuple[float, float], Features]]
) -> list[Found]:
    if features["face_width_px"] is None:
        rules = [rule for rule in rules if rule.code in ("low_light", "noise")]
    else:
        parts = [part for part in parts if part[1]["face_width_px"] is not None]
    found = []
    for rule in rules:
        by_part = np.array([rule.severity(part) for _, part in parts])
        severity = rule.severity(features)
        if parts:
            # Trouble in part of the clip is worth advice, but the rest can still be measured.
            partly = np.sort(by_part)[-max(2, round(_MIN_PART_SHARE * len(parts))) :][0]
            severity = max(severity, min(partly if partly >= 1.15 else 0, FAILS - 0.01))
        if severity >= 1:
            message = rule.message + (
                _BGR if rule.code == "unnatural_colour" and _looks_swapped(features) else ""
            )
            found.append(
                (severity, Issue(rule.code, message, _spans([span for span, _ in parts], by_part >= 1)))
            )
    return found


def _looks_swapped(features: Features) -> bool:
    """Skin of every tone has more red than green, and more green than blue."""
    red, green, blue = bytes.fromhex((features["skin_hex"] or "#000000")[1:])
    return blue > max(red, green)


def _face_issues(
    analysis: Analysis, features: Features, parts: list[tuple[tuple[float, float], Features]], complete: bool
) -> list[Found]:
    found, spans = [], [span for span, _ in parts]
    if features["face_share"] < 0.9:
        absent = _spans(spans, [(part["face_share"] or 0) < 0.8 for _, part in parts])
        usable = bool(analysis.stretches) if complete else features["face_share"] >= 0.5
        severity = 1.9 if usable else FAILS + 2
        found.append(
            (severity, Issue("no_face", "Your face was out of view at times. Stay in the picture.", absent))
        )
    if features["other_faces"]:
        crowded = _spans(spans, [bool(part["other_faces"]) for _, part in parts])
        message = "More than one face is in view; only the main one was used. Record alone."
        found.append((1.3, Issue("several_faces", message, crowded)))
    long_enough = any(len(traces.times_s) >= SHORTEST_S * RATE_HZ for traces in analysis.all_stretches)
    if complete and not long_enough and (features["frame_rate_hz"] or np.inf) >= MIN_FRAME_RATE_HZ:
        message = f"A reading needs your face for {MIN_DURATION_S:g} s without a break. Record for 20 s."
        found.append((FAILS + 1, Issue("too_short", message)))
    return found


def _spans(spans: Sequence[tuple[float, float]], affected: Sequence[bool] | np.ndarray) -> Spans:
    """Neighbouring parts joined; nothing if every part is affected."""
    joined: list[tuple[float, float]] = []
    for (start_s, end_s), hit in zip(spans, affected, strict=True):
        if hit and not all(affected):
            first_s = joined.pop()[0] if joined and joined[-1][1] == round(start_s, 1) else round(start_s, 1)
            joined.append((first_s, round(end_s, 1)))
    return tuple(joined)
