"""When a live measurement may stop, calibrated on how whole measurements end.

A live measurement looks at its video again and again. To stop at the first narrow interval is to pick the look
that happens to seem best, and such a look misses more often than its level says. So the calibration people's
recordings are replayed, and the conformal score is taken of the look at which each one would have ended.
"""

import math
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
FEWEST_STOPS = round(1 / MOST_WRONG) - 1
_GATE_STEP_BPM = 0.1
_RISKS = np.geomspace(0.5, 0.005, 41).round(4)  # the gates that are tried, laxest first


class Look(NamedTuple):
    """One reading of a recording whose true rate is known."""

    ok: bool
    reach_bpm: float  # from the rate to the further end of its interval
    miss_bpm: float  # from the truth to the nearest plausible rate; 0 if it is among them
    error_bpm: float
    risk: float = 0.0  # of being wrong, as the reader states it; 0 if it states none
    haste: float = 1.0  # how many times the risk counts, since a later look would be surer

    def passes(self, gate: "StopGate") -> bool:
        return self.ok and gate.admits(self.reach_bpm, self.risk, self.haste)


class StopGate(NamedTuple):
    """What an `ok` look must keep within to end the measurement."""

    reach_bpm: float
    risk: float = math.inf

    def admits(self, reach_bpm: float, risk: float, haste: float) -> bool:
        return reach_bpm <= self.reach_bpm + 1e-9 and risk * haste <= self.risk


class Replay(NamedTuple):
    person: int
    # The `ok` looks that some gate could stop at: any other passes only where one before it does.
    candidates: tuple[Look, ...]
    last: Look | None  # None if the last look had no reading

    @classmethod
    def of(cls, person: int, looks: Sequence[Look | None]) -> "Replay":
        kept: list[Look] = []
        for look in looks:
            if look and look.ok:
                just_enough = StopGate(look.reach_bpm, look.risk * look.haste)
                kept += [] if any(earlier.passes(just_enough) for earlier in kept) else [look]
        return cls(person, tuple(kept), looks[-1] if looks else None)

    def stop(self, gate: StopGate) -> Look | None:
        return next((look for look in self.candidates if look.passes(gate)), None)


class StopRule(NamedTuple):
    """Stop at an `ok` look that passes the gate. The margins widen the outcome's interval."""

    gate: StopGate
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
            for is_last, looks in enumerate((replay.candidates, [replay.last] if replay.last else []))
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
            rules = (self._within(round(step * _GATE_STEP_BPM, 1), *key) for step in range(steps, 0, -1))
            self._rules[key] = next(filter(None, rules), None)
        return self._rules[key]

    def _laxest_gate(self, reach_bpm: float, wrong_bpm: float) -> StopGate | None:
        """Few stops must be wrong both by count and by their stated risks.

        Errors this rare are often missing from a hundred replays by luck, so the count alone would let all through.
        """
        recordings, reaches_bpm, errors_bpm, risks, hastes = self._candidates
        passes = (reaches_bpm <= reach_bpm + 1e-9) & (risks * hastes <= _RISKS[:, None])  # gates x looks
        earlier = passes.cumsum(1) - passes
        stops = passes & (earlier == earlier[:, recordings.searchsorted(recordings)])
        counts, wrong = stops.sum(1), stops[:, errors_bpm > wrong_bpm].sum(1)
        # As in conformal risk control, the next person is counted as one more wrong answer.
        good = (wrong + 1 <= MOST_WRONG * (counts + 1)) & (stops @ risks <= MOST_WRONG * counts)
        return StopGate(reach_bpm, float(_RISKS[good.argmax()])) if good.any() else None

    @cached_property
    def _candidates(self) -> Array:
        rows = [
            (number, look.reach_bpm, look.error_bpm, look.risk, look.haste)
            for number, replay in enumerate(self.replays)
            for look in replay.candidates
        ]
        return np.reshape(rows, (-1, 5)).T

    def _within(self, reach_bpm: float, level: float, tolerance_bpm: float) -> StopRule | None:
        if (gate := self._laxest_gate(reach_bpm, max(tolerance_bpm, LOOK_TOLERANCE_BPM))) is None:
            return None
        stops = [(replay, replay.stop(gate)) for replay in self.replays]
        sure = [(replay.person, look) for replay, look in stops if look]
        sure_margin_bpm = _margin_bpm(sure, level)
        if sure_margin_bpm is None or reach_bpm + sure_margin_bpm > tolerance_bpm + 1e-9:
            return None
        unsure = [(replay.person, replay.last) for replay, look in stops if replay.last and not look]
        if (unsure_margin_bpm := _margin_bpm(unsure, level)) is None:
            # Too few were left unsure for this level, so their worst miss stands in.
            unsure_margin_bpm = max([sure_margin_bpm, *(look.miss_bpm for _, look in unsure)])
        return StopRule(gate, sure_margin_bpm, unsure_margin_bpm)


def _margin_bpm(outcomes: Sequence[tuple[int, Look]], level: float) -> float | None:
    try:
        misses_bpm, people = [look.miss_bpm for _, look in outcomes], [person for person, _ in outcomes]
        return Calibration.from_errors(misses_bpm, people=people).quantile(level)
    except CalibrationError:
        return None
