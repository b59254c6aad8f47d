"""A scan's quality, its problems in order of usefulness, and the verdict."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from vqa.quality.features import Features, FeatureSource
from vqa.quality.metrics import QualityModel
from vqa.quality.rules import FAILS, RULES, Rule
from vqa.rates.analysis import Analysis
from vqa.results import Issue, Precheck, Quality, Verdict
from vqa.signals.filters import RATE_HZ
from vqa.signals.windows import MIN_DURATION_S, MIN_FRAME_RATE_HZ, SHORTEST_S

Spans = tuple[tuple[float, float], ...]
_PART_S = 2.0
_MIN_PART_SHARE = 0.25  # a problem in less of the clip than this is not worth advice
_WEAK_SCORE = 30
_BGR = " If a program made these frames, it may have passed BGR, as OpenCV does. Convert them to RGB."
_FAULTS = {
    "cut_off": "The file ends early, so only its first part was used. Copy or send it again.",
    "damaged": "Parts of the file are damaged. Copy or send it again.",
    "bad_timestamps": "Some frames had impossible times, and were moved or left out.",
    "slow_motion": "The file says that it is slow motion, so it was read at the speed at which it was filmed. "
    "If that is wrong, give its true frame rate.",
    "time_lapse": "The file says that it is a time-lapse, so it was read at the speed at which it was filmed. "
    "Record an ordinary video, or give its true frame rate.",
}


def rate_quality(model: QualityModel, rows: Sequence[Features]) -> list[Quality]:
    ws_qm, ml_qm, scaled = model.ws_qm(rows), model.ml_qm(rows), model.scaler.transform(rows)
    return [
        Quality(
            _score(float(ml_qm[index]), features),
            float(ws_qm[index]),
            float(ml_qm[index]),
            {} if features["face_width_px"] is None else model.weighted_sum.shares(scaled[index]),
            features,
        )
        for index, features in enumerate(rows)
    ]


def _score(ml_qm: float, features: Features) -> int:
    """ML_QM levels off beyond the worst that it was fitted on, so a severe fault takes the score on down."""
    worst = max(rule.severity(features) for rule in RULES)
    return round(100 * (1 - ml_qm) * float(np.interp(worst, [1, FAILS, FAILS + 1], [1, 0.5, 0.1])))


def assess(
    analysis: Analysis, source: FeatureSource, model: QualityModel, *, complete: bool = True
) -> Precheck:
    """`complete` is false for a picture or a preview, whose length says nothing of the recording to come."""
    scan, features = analysis.scan, source.whole()
    rated = features if complete else features | {"face_duration_s": None}
    quality = replace(rate_quality(model, [rated])[0], features=features)
    edges_s = np.linspace(scan.start_s, scan.end_s, max(1, round((scan.end_s - scan.start_s) / _PART_S)) + 1)
    parts = [(span, source.between(*span)) for span in pairwise(edges_s.tolist())] if len(edges_s) > 2 else []
    found = _broken_rules(features, parts)
    if features["face_width_px"] is None:
        found.append(
            (FAILS + 9, Issue("no_face", "No face was found. Face the camera from about an arm's length."))
        )
    else:
        found += _face_issues(analysis, features, parts, complete)
    found += [(1.0, Issue(fault, _FAULTS[fault])) for fault in sorted(scan.faults & set(_FAULTS))]
    if not found and quality.score < _WEAK_SCORE:
        found.append(
            (1.0, Issue("weak_signal", "A reading may be hard to get. Move closer, and add steady light."))
        )
    worst = max((severity for severity, _ in found), default=0)
    verdict: Verdict = "fail" if worst >= FAILS else "warn" if found else "pass"
    return Precheck(verdict, quality, _ordered(found))


def _broken_rules(
    features: Features, parts: list[tuple[tuple[float, float], Features]]
) -> list[tuple[float, Issue]]:
    if features["face_width_px"] is None:
        rules: Sequence[Rule] = [rule for rule in RULES if rule.code in ("low_light", "noise")]
    else:
        rules, parts = RULES, [part for part in parts if part[1]["face_width_px"] is not None]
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
) -> list[tuple[float, Issue]]:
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


def _ordered(found: list[tuple[float, Issue]]) -> tuple[Issue, ...]:
    """The worst first, except that a cause goes before its symptom."""
    causes = {rule.code: set(rule.causes) for rule in RULES}
    # A face that is dark, grainy or off in colour is also lost from time to time.
    causes["no_face"] = {"low_light", "noise", "unnatural_colour"}
    causes["too_short"] = {"no_face", "low_light", "noise"}
    waiting = [issue for _, issue in sorted(found, key=lambda item: -item[0])]
    ordered = []
    while waiting:
        present, first = {issue.code: issue for issue in waiting}, waiting[0]
        for _ in waiting:
            first = next(
                (issue for code, issue in present.items() if code in causes.get(first.code, ())), first
            )
        ordered.append(first)
        waiting.remove(first)
    return tuple(ordered)
