"""Which findings are worth telling, in what order, and what most likely stood in the way of a reading."""

from collections.abc import Sequence
from dataclasses import replace

from vqa.quality.chance import ChanceModel
from vqa.quality.features import Features
from vqa.quality.findings import Found
from vqa.quality.metrics import QualityModel
from vqa.quality.rules import RULES
from vqa.results import Issue, Quality

WEAK_SIGNAL = Issue(
    "weak_signal",
    "Nothing is clearly wrong, but the pulse may be faint. It can help to move closer and add light.",
)
_LEAST_GAIN = 0.02
_LEAST_SUSPECT = 0.8  # a severity short of a warning, from which a fault may still be blamed
_CAUSES = {rule.code: set(rule.causes) for rule in RULES} | {
    # A face that is dark, grainy or off in colour is also lost from time to time.
    "no_face": {"backlit", "low_light", "noise", "unnatural_colour"},
    "several_faces": {"noise"},  # the detector sees faces in grain
    "too_short": {"no_face", "low_light", "noise"},
}
_BLAMED = {rule.code: rule.blame for rule in RULES} | {
    "no_face": "the face being out of view",
    "several_faces": "another face in view",
    "person_changed": "the change of person",
    "too_short": "too short a recording",
    "weak_signal": "a pulse too faint for this light and camera",
}


def worth_telling(model: ChanceModel, chance: float, found: Sequence[Found]) -> list[Found]:
    """Each finding with its gain in place of its severity, without advice that would gain next to nothing.

    What no rule describes is always told: first if it is about who is in view, and last if it is about the file.
    """
    gains = model.gains(chance, {issue.code: severity for severity, issue in found})
    # With no chance at all, as without a face, any finding may be the cause.
    return [
        (gains.get(issue.code, severity if issue.code in _BLAMED else 0.0), issue)
        for severity, issue in found
        if not chance or gains.get(issue.code, 1) >= _LEAST_GAIN
    ]


def likeliest_cause(model: ChanceModel | None, chance: float, features: Features) -> Issue:
    """For a video with no issue that explains it: the fault, however mild, whose mending would gain most."""
    severities = {rule.code: value for rule in RULES if (value := rule.severity(features)) >= _LEAST_SUSPECT}
    worth = model.gains(chance, severities) if model else severities
    if not any(worth.values()):
        return WEAK_SIGNAL
    rule = max(RULES, key=lambda rule: worth.get(rule.code, 0))
    return Issue(rule.code, rule.message)


def explain_refusal(issues: Sequence[Issue], quality: Quality, model: QualityModel) -> tuple[Issue, ...]:
    """The issues of a measurement that is not `ok`, with its likeliest cause among them and named by `no_pulse`."""
    cause = next((issue for issue in issues if issue.code in _BLAMED), None)
    if cause is None:
        chance = 0.5 if quality.reading_chance is None else quality.reading_chance
        cause = likeliest_cause(model.chance, chance, quality.features)
        issues = [cause, *issues]
    message = f"No pulse could be told from the noise. The likeliest cause is {_BLAMED[cause.code]}."
    return tuple(replace(issue, message=message) if issue.code == "no_pulse" else issue for issue in issues)


def in_order(found: Sequence[Found]) -> tuple[Issue, ...]:
    """The weightiest first, except that a cause goes before its symptom."""
    waiting = [issue for _, issue in sorted(found, key=lambda item: -item[0])]
    ordered = []
    while waiting:
        present, first = {issue.code: issue for issue in waiting}, waiting[0]
        for _ in waiting:
            first = next(
                (issue for code, issue in present.items() if code in _CAUSES.get(first.code, ())), first
            )
        ordered.append(first)
        waiting.remove(first)
    return tuple(ordered)
