"""A breath, from a real belt or made up, and the marks that it leaves on the pulse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vqa.arrays import Array
from vqa.errors import DatasetError
from vqa.references.breathing import BreathingReference, find_breaths, smooth_belt
from vqa.references.breathing_file import read_breathing
from vqa.simulation.heart import Heart
from vqa.simulation.scene import Scene
from vqa.simulation.wander import log_uniform, rhythm, wander

_MARGIN_S = 20.0  # before and after the recording
_BELT_SHARE = 0.7
_LEAST_BREATHS = 10


@dataclass(frozen=True)
class Breath:
    times_s: Array
    volumes: Array  # of about unit variance
    peaks_s: Array

    @classmethod
    def of_belt(cls, times_s: Array, belt: Array) -> "Breath":
        grid_s, volumes, _ = smooth_belt(times_s, belt)
        return cls(grid_s, volumes / (volumes.std() or 1), grid_s[find_breaths(volumes)])

    def volume(self, times_s: Array) -> Array:
        return np.interp(times_s, self.times_s, self.volumes)

    def reference(self, times_s: Array) -> BreathingReference:
        return BreathingReference(
            times_s, self.volume(times_s).round(4), breath_times_s=self.peaks_s.round(3)
        )


def read_belts(paths: Sequence[Path], sample_rate_hz: float = 100.0) -> list[Breath]:
    """From tables, or folders of CSV files. The rate is that of NeuroKit's samples, which state no times."""
    belts = []
    for path in (file for given in paths for file in (sorted(given.glob("**/*.csv")) or [given])):
        found = read_breathing(path, sample_rate_hz)
        belt = None if found.belt is None else Breath.of_belt(found.times_s, found.belt)
        if belt is None or len(belt.peaks_s) < _LEAST_BREATHS:
            raise DatasetError(
                f"{str(path)!r} holds no belt with {_LEAST_BREATHS} breaths. Name a longer one."
            )
        belts.append(belt)
    return belts


def make_breath(rng: np.random.Generator, scene: Scene, belts: Sequence[Breath] = ()) -> Breath:
    """Its mean rate is near the scene's. No belt was worn while talking, so that breath is always made up."""
    period_s = 60 / scene.breaths_per_min
    count = int((scene.duration_s + 2 * _MARGIN_S) / period_s) + 4
    if belts and rng.random() < _BELT_SHARE and not scene.talking:
        breath = _from_belt(rng, belts[int(rng.integers(len(belts)))], count)
    else:
        breath = _made_up(rng, count, talking=bool(scene.talking))
    stretch = period_s / np.diff(breath.peaks_s).mean()
    start_s = breath.peaks_s[0] * stretch + _MARGIN_S + rng.uniform(0, period_s)
    times_s, peaks_s = (values * stretch - start_s for values in (breath.times_s, breath.peaks_s))
    if scene.held_s:
        spare_s = scene.duration_s - scene.held_s
        wanted_s = rng.uniform(min(spare_s, 0), max(spare_s, 0))
        # It is held after breathing in, or after breathing out.
        held_at_s = peaks_s[max(np.searchsorted(peaks_s, wanted_s) - 1, 0)] + rng.choice([0, 0.5]) * period_s
        times_s, peaks_s = (each + (each > held_at_s) * scene.held_s for each in (times_s, peaks_s))
    return Breath(times_s, breath.volumes, peaks_s)


def paced_belt(rng: np.random.Generator) -> Breath:
    """A belt on someone who breathes to a count, as in an exercise or a laboratory: even, and nearly a sine."""
    turns = np.arange(0, _LEAST_BREATHS + 1, 1 / 32)
    volumes = np.cos(2 * np.pi * turns + rng.choice([0, rng.uniform(0, 0.5)]) * np.cos(2 * np.pi * turns))
    return Breath(turns, volumes / volumes.std(), np.arange(_LEAST_BREATHS + 1.0))


def _from_belt(rng: np.random.Generator, belt: Breath, count: int) -> Breath:
    """So many breaths from anywhere in it. A belt that is too short starts again."""
    starts = np.searchsorted(belt.times_s, belt.peaks_s)
    chosen = (rng.integers(len(starts) - 1) + np.arange(count)) % (len(starts) - 1)
    pieces = [belt.volumes[starts[index] : starts[index + 1]] for index in chosen]
    volumes = np.concatenate(pieces)
    peaks = np.cumsum([0, *map(len, pieces[:-1])], dtype=float)
    return Breath(np.arange(len(volumes), dtype=float), (volumes - volumes.mean()) / volumes.std(), peaks)


def _made_up(rng: np.random.Generator, count: int, *, talking: bool) -> Breath:
    """Breaths of uneven length and depth, with a pause after each and a sigh now and then."""
    unevenness = rng.uniform(0.2, 0.45) if talking else log_uniform(rng, 0.03, 0.25)
    slow = np.convolve(rng.standard_normal(count + 5), np.full(6, 0.25), "valid")
    sighs = rng.random(count) < 0.02
    lengths = np.exp(unevenness * (0.8 * rng.standard_normal(count) + slow)) * (1 + 0.6 * sighs)
    depths = lengths**0.6 * np.exp(unevenness * rng.standard_normal(count)) * (1 + sighs)
    # Speech takes a quick breath, and spends it slowly.
    rise, pause = (rng.uniform(0.12, 0.25), 0) if talking else (rng.uniform(0.3, 0.48), rng.uniform(0, 0.25))
    phases = np.arange(0, 1, 1 / 32)
    shape = 1 - np.cos(np.pi * np.interp(phases, [0, rise, 1 - pause], [0, 1, 2]))
    starts = np.cumsum(lengths) - lengths
    volumes = np.outer(depths, shape).ravel()
    times = (starts[:, None] + np.outer(lengths, phases)).ravel()
    return Breath(times, (volumes - volumes.mean()) / volumes.std(), starts + rise * lengths)


def with_breath(rng: np.random.Generator, heart: Heart, breath: Breath) -> Heart:
    """The heart quickens with each breath in, and the pulse's strength and baseline follow the breath too.

    Each mark may be faint. Blood pressure has a wave of its own at about 6 a minute, which leaves the same marks.
    """
    times_s, intervals_s = heart.beat_times_s, np.diff(heart.beat_times_s)
    period_s = np.median(np.diff(breath.peaks_s))
    pressure = rhythm(rng, times_s, rng.uniform(0.07, 0.12), 0.3) * (1 + 0.5 * wander(rng, times_s, 0.05))

    def mark(by_breath: float, by_pressure: float, lag_s: float) -> Array:
        return by_breath * breath.volume(times_s - lag_s) + by_pressure * pressure

    # Fast hearts and fast breaths leave the rate less room to swing.
    calm = min(1.0, (np.median(intervals_s) * 65 / 60) ** 1.5)
    swing = log_uniform(rng, 0.004, 0.07) * np.clip(period_s / 4.5, 0.4, 1.4)
    changes = calm * mark(-swing, log_uniform(rng, 0.004, 0.04), rng.uniform(-0.5, 0.5))[:-1] * intervals_s
    shifts_s = np.cumsum([0, *(changes - changes.mean()).clip(-0.3 * intervals_s, 0.3 * intervals_s)])
    strength, baseline = (
        mark(
            rng.choice([-1, 1]) * log_uniform(rng, *sizes), log_uniform(rng, *sizes) / 2, rng.uniform(0, 1.2)
        )
        for sizes in ((0.01, 0.15), (0.03, 0.6))
    )
    strengths = heart.strengths * np.exp(strength)
    return replace(heart, beat_times_s=times_s + shifts_s, strengths=strengths, baselines=baseline)
