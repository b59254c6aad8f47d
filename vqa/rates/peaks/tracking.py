"""From each window's ranked candidates to one rate per window, and one for the recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.rates.peaks.evidence import Candidates
from vqa.signals.windows import WINDOW_S

_MEMORY_S = 30.0
# Windows closer than this hold much the same noise, so their agreement proves nothing.
_LEAST_APART_S = 3.5


@dataclass(frozen=True)
class Estimate:
    """A rate over a span of time, and the evidence from which its error is predicted."""

    start_s: float
    end_s: float
    rate_bpm: float
    evidence: dict[str, float]

    @property
    def duration_s(self) -> float:
        return self.evidence["duration_s"]


def estimate_rates(
    windows: Sequence[Candidates], chances: Sequence[Array]
) -> tuple[list[Estimate], Estimate]:
    """`chances` holds, per window, the ranker's probability that each candidate is the heart rate."""
    rates_bpm = [window.rates_bpm for window in windows]
    middles_s = np.array([(window.start_s + window.end_s) / 2 for window in windows])
    supports = [_support(index, middles_s, rates_bpm, chances) for index in range(len(windows))]
    beliefs = [_belief(chance, *support) for chance, support in zip(chances, supports, strict=True)]

    def evidence(index: int, choice: int) -> dict[str, float]:
        window, (near, far) = windows[index], supports[index]
        rivals = np.arange(len(window.rates_bpm)) != choice
        return window.evidence(choice) | {
            "chance": chances[index][choice],
            "rival_chance": np.max(chances[index] * rivals),
            "belief": beliefs[index][choice],
            "doubt_bpm": beliefs[index] @ np.abs(window.rates_bpm - window.rates_bpm[choice]),
            "near_support": near[choice],
            "far_support": far[choice],
            "duration_s": window.end_s - window.start_s,
        }

    choices = [int(belief.argmax()) for belief in beliefs]
    per_window = [
        Estimate(window.start_s, window.end_s, float(window.rates_bpm[choice]), evidence(index, choice))
        for index, (window, choice) in enumerate(zip(windows, choices, strict=True))
    ]
    if len(windows) == 1:
        return per_window, per_window[0]
    path = _best_path(middles_s, rates_bpm, beliefs)
    rows = [evidence(index, choice) for index, choice in enumerate(path)]
    track_bpm = np.array([rates[choice] for rates, choice in zip(rates_bpm, path, strict=True)])
    return per_window, _whole(windows, track_bpm, rows)


def _closeness(first_bpm: Array, second_bpm: Array, apart_s: float) -> Array:
    """How easily a heart gets from one rate to another in that time, from 0 to 1."""
    reach_bpm = (2 + 0.02 * first_bpm[:, None]) * (1 + apart_s / 20)
    return 1 / (1 + ((first_bpm[:, None] - second_bpm) / reach_bpm) ** 2 / 2) ** 2


def _support(
    index: int, middles_s: Array, rates_bpm: list[Array], chances: Sequence[Array]
) -> tuple[Array, Array]:
    """How much the overlapping windows, and the further ones, agree with each candidate. NaN without any."""
    apart_s = np.abs(middles_s - middles_s[index])
    overlapping = apart_s < 0.9 * WINDOW_S
    groups = overlapping & (apart_s >= _LEAST_APART_S), ~overlapping & (apart_s <= _MEMORY_S)
    supports = []
    for group in groups:
        votes = [
            _closeness(rates_bpm[index], rates_bpm[other], apart_s[other]) @ chances[other]
            for other in np.flatnonzero(group).tolist()
        ]
        weights = 1 / (apart_s[group] + 5)
        supports.append(weights @ votes / weights.sum() if votes else np.full(len(rates_bpm[index]), np.nan))
    return supports[0], supports[1]


def _belief(chance: Array, near: Array, far: Array) -> Array:
    odds = (chance + 1e-4) * (np.nan_to_num(near) + 0.05) ** 0.5 * (np.nan_to_num(far) + 0.04)
    return odds / odds.sum()


def _best_path(middles_s: Array, rates_bpm: list[Array], beliefs: list[Array]) -> list[int]:
    """Viterbi: the likeliest run of candidates that a heart could follow."""
    score, steps = np.log(beliefs[0] + 1e-3), []
    for index in range(1, len(beliefs)):
        apart_s = middles_s[index] - middles_s[index - 1]
        reached = score + np.log(_closeness(rates_bpm[index], rates_bpm[index - 1], apart_s) + 1e-5)
        steps.append(reached.argmax(1))
        score = reached.max(1) + np.log(beliefs[index] + 1e-3)
    path = [int(score.argmax())]
    for step in reversed(steps):
        path.append(int(step[path[-1]]))
    return path[::-1]


def _whole(windows: Sequence[Candidates], track_bpm: Array, rows: list[dict[str, float]]) -> Estimate:
    """The mean rate over the time that the windows cover. Doubtful windows count for less."""
    starts_s, ends_s = np.array([(window.start_s, window.end_s) for window in windows]).T
    overlaps_s = np.maximum(ends_s[:-1] - starts_s[1:], 0) / 2
    own_s = ends_s - starts_s - np.append(overlaps_s, 0) - np.append(0, overlaps_s)
    chances = np.array([row["chance"] for row in rows])
    weights = own_s * (np.minimum(chances, 0.6) + 0.02)
    rate_bpm = float(np.average(track_bpm, weights=weights))
    table = np.array([list(row.values()) for row in rows])
    known_s = own_s @ np.isfinite(table)
    means = own_s @ np.nan_to_num(table) / np.where(known_s > 0, known_s, np.nan)
    evidence = dict(zip(rows[0], means.tolist(), strict=True))
    evidence["duration_s"] = float(own_s.sum())
    track = {
        "best_chance": float(chances.max()),
        "worst_chance": float(chances.min()),
        "track_spread_bpm": float(np.sqrt(np.average((track_bpm - rate_bpm) ** 2, weights=weights))),
        "track_step_bpm": float(np.abs(np.diff(track_bpm)).mean()),
        "track_pull_bpm": float(abs(np.average(track_bpm, weights=own_s) - rate_bpm)),
    }
    if np.ptp(starts_s) >= _LEAST_APART_S:
        evidence |= track
    return Estimate(float(starts_s[0]), float(ends_s[-1]), rate_bpm, evidence)
