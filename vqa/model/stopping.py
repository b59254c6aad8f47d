"""When a live measurement may stop, calibrated on how whole measurements end.

A live measurement looks at its video again and again. To stop at the first narrow interval is to pick the look
that happens to seem best, and such a look misses more often than its level says. So the calibration people's
recordings are replayed, and the conformal score is taken of the look at which each one would have ended.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from conformal import Calibration, CalibrationError
from vqa.arrays import Array

# Every look is made at these settings, whatever the user's are, so that one replay serves them all.
LOOK_LEVEL, LOOK_TOLERANCE_BPM = 0.9, 5.0
MOST_WRONG = 0.02
_GATE_STEP_BPM = 0.1


class Look(NamedTuple):
    """One reading of a recording whose true rate is known."""

    ok: bool
    reach_bpm: float  # from the rate to the further end of its interval
    miss_bpm: float  # from the truth to the nearest plausible rate; 0 if it is among them
    error_bpm: float


class Replay(NamedTuple):
    person: int
    # The `ok` looks that were narrower than all before them. No gate could stop at any other.
    narrowing: tuple[Look, ...]
    last: Look | None  # None if the last look had no reading

    @classmethod
    def of(cls, person: int, looks: Sequence[Look | None]) -> "Replay":
        narrowing: list[Look] = []
        for look in looks:
            if look and look.ok and (not narrowing or look.reach_bpm < narrowing[-1].reach_bpm):
                narrowing.append(look)
        return cls(person, tuple(narrowing), looks[-1] if looks else None)

    def stop(self, gate_bpm: float) -> Look | None:
        return next((look for look in self.narrowing if look.reach_bpm <= gate_bpm + 1e-9), None)


class StopRule(NamedTuple):
    """Stop at an `ok` look that reaches no further than the gate. The margins widen the outcome's interval."""

    gate_bpm: float
    sure_margin_bpm: float
    unsure_margin_bpm: float


@dataclass(frozen=True, eq=False)
class Stopping:
    # A row for each look of each replay: its recording, its person, whether it is the last, and the `Look`.
    looks: Array
    _rules: dict[tuple[float, float], StopRule | None] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def __post_init__(self) -> None:
        if self.looks.shape[1:] != (3 + len(Look._fields),) or not np.isfinite(self.looks).all():
            raise ValueError("the replays of the stopping rule are incomplete")

    @classmethod
    def of(cls, replays: Iterable[Replay]) -> "Stopping":
        rows = [
            (number, replay.person, is_last, *look)
            for number, replay in enumerate(replays)
            for is_last, looks in enumerate((replay.narrowing, [replay.last] if replay.last else []))
            for look in looks
        ]
        return cls(np.array(rows, float).reshape(-1, 3 + len(Look._fields)))

    @cached_property
    def replays(self) -> list[Replay]:
        found = []
        for (_, person), rows in groupby(self.looks.tolist(), lambda row: row[:2]):
            looks = [(row[2], Look(bool(row[3]), *row[4:])) for row in rows]
            last = next((look for is_last, look in looks if is_last), None)
            found.append(Replay(int(person), tuple(look for is_last, look in looks if not is_last), last))
        return found

    def rule(self, confidence_level: float, tolerance_bpm: float) -> StopRule | None:
        """The laxest rule that keeps both promises. None if these recordings can show that of no rule."""
        key = (confidence_level, tolerance_bpm)
        if key not in self._rules:
            if len(self._rules) > 1000:
                self._rules.clear()
            steps = round(min(tolerance_bpm, LOOK_TOLERANCE_BPM) / _GATE_STEP_BPM - 0.499)
            rules = (self._gated(round(step * _GATE_STEP_BPM, 1), *key) for step in range(steps, 0, -1))
            self._rules[key] = next(filter(None, rules), None)
        return self._rules[key]

    def _gated(self, gate_bpm: float, level: float, tolerance_bpm: float) -> StopRule | None:
        stops = [(replay, replay.stop(gate_bpm)) for replay in self.replays]
        sure = [(replay.person, look) for replay, look in stops if look]
        unsure = [(replay.person, replay.last) for replay, look in stops if replay.last and not look]
        # As in conformal risk control, the next person is counted as one more wrong answer.
        wrong = sum(look.error_bpm > max(tolerance_bpm, LOOK_TOLERANCE_BPM) for _, look in sure)
        if wrong + 1 > MOST_WRONG * (len(sure) + 1):
            return None
        sure_margin_bpm = _margin_bpm(sure, level)
        if sure_margin_bpm is None or gate_bpm + sure_margin_bpm > tolerance_bpm + 1e-9:
            return None
        unsure_margin_bpm = _margin_bpm(unsure, level)
        if (
            unsure_margin_bpm is None
        ):  # too few were left unsure for this level, so their worst miss stands in
            unsure_margin_bpm = max([sure_margin_bpm, *(look.miss_bpm for _, look in unsure)])
        return StopRule(gate_bpm, sure_margin_bpm, unsure_margin_bpm)


def _margin_bpm(outcomes: Sequence[tuple[int, Look]], level: float) -> float | None:
    try:
        misses_bpm, people = [look.miss_bpm for _, look in outcomes], [person for person, _ in outcomes]
        return Calibration.from_errors(misses_bpm, people=people).quantile(level)
    except CalibrationError:
        return None
