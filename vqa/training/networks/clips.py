"""Training clips, drawn at random from labelled recordings, with the augmentations of Vance et al."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vqa.arrays import Array
from vqa.backends.networks.inputs import shrunk
from vqa.backends.networks.streams import Channels
from vqa.datasets import Reference
from vqa.errors import DatasetError
from vqa.scan.extras import THUMBNAIL_PX, THUMBNAIL_SCALE
from vqa.signals.filters import RATE_HZ, WIDE_BAND_HZ, band_pass, unit
from vqa.training.networks.planting import planted

_RATES_BPM = (40.0, 180.0)
_SPEEDS = (0.4, 3.0)
_MOST_CHANGE_BPM_PER_S = 7.0
_OWN_SPEED_SHARE = 0.5  # of clips; replaying all would forget which rates are common
_PLANTED_SHARE = 0.6
_TRIES = 200


@dataclass(frozen=True)
class Footage:
    """An unbroken stretch of one face. `thumbnails` may stay on disk."""

    person: str
    times_s: Array
    thumbnails: Array | Channels
    reference: Reference
    pseudo: bool = False  # the reference is a backend's reading


@dataclass(frozen=True)
class Clip:
    faces: Array
    pulse: Array
    beats: float


class Clips:
    """Each person is drawn equally often. With `plant`, most clips get a simulated pulse in place of their own."""

    def __init__(
        self,
        footage: Sequence[Footage],
        samples: int,
        *,
        waveform: bool,
        augment: bool,
        plant: bool = False,
        side_px: int = THUMBNAIL_PX,
    ) -> None:
        by_person = defaultdict(list)
        for item in footage:
            by_person[item.person].append(item)
        self._people = list(by_person.values())
        self._samples, self._waveform, self._augment = samples, waveform, augment
        self._plant, self._side_px = plant, side_px

    def draw(self, rng: np.random.Generator) -> Clip:
        for attempt in range(_TRIES if self._people else 0):
            # Deciding at each attempt would favour the kind that fails less.
            if attempt % 20 == 0:
                plant = self._plant and rng.random() < _PLANTED_SHARE
            own = self._people[rng.integers(len(self._people))]
            if clip := (self._replanted if plant else self._cut)(own[rng.integers(len(own))], rng):
                faces = clip.faces[:, :, :: rng.choice([-1, 1])]
                gains = np.exp(rng.normal(0, 0.1) + rng.normal(0, 0.03, 3), dtype="f4")
                return replace(clip, faces=faces * np.tile(gains, (self._side_px, 1)))
        needed = "a pulse waveform (PPG), not only a rate or an ECG" if self._waveform else "a reference rate"
        raise DatasetError(f"Training needs recordings with 10 s of a face and {needed}. Add some.")

    def _cut(self, footage: Footage, rng: np.random.Generator) -> Clip | None:
        reference, first_s, last_s = footage.reference, footage.times_s[0], footage.times_s[-1]
        middle_s = rng.uniform(first_s, last_s)
        rate_bpm = reference.rate_bpm(max(middle_s - 5, first_s), min(middle_s + 5, last_s))
        if not np.isfinite(rate_bpm):
            return None
        offsets_s = np.arange(self._samples) / RATE_HZ
        if self._augment and rng.random() >= _OWN_SPEED_SHARE:
            offsets_s = draw_positions_s(rng, self._samples, rate_bpm)
        # A 10 s recording ends a frame before 10 s.
        if (spare_s := last_s - first_s - offsets_s[-1]) < -0.1:
            return None
        times_s = first_s + np.clip(middle_s - first_s - offsets_s[-1] / 2, 0, max(spare_s, 0)) + offsets_s
        pulse = reference.waveform(times_s) if self._waveform and reference.kind != "ecg" else None
        if self._waveform and (pulse is None or not np.isfinite(pulse).all() or not np.ptp(pulse)):
            return None
        pulse = np.full(self._samples, np.nan) if pulse is None else unit(band_pass(pulse, WIDE_BAND_HZ))
        beats = rate_bpm / 60 * offsets_s[-1] * self._samples / (self._samples - 1)
        return Clip(_faces_at(footage, times_s, self._side_px), pulse, beats)

    def _replanted(self, footage: Footage, rng: np.random.Generator) -> Clip | None:
        """At its own speed, so that movements keep their natural pace at any rate."""
        offsets_s = np.arange(self._samples) / RATE_HZ
        if (spare_s := footage.times_s[-1] - footage.times_s[0] - offsets_s[-1]) < -0.1:
            return None
        times_s = footage.times_s[0] + rng.integers(int(max(spare_s, 0) * RATE_HZ) + 1) / RATE_HZ + offsets_s
        own = None
        if footage.reference.kind != "none":
            own = None if footage.reference.kind == "ecg" else footage.reference.waveform(times_s)
            if own is None or not np.isfinite(own).all():
                return None  # its own pulse cannot be taken out
        faces, pulse, beats = planted(_faces_at(footage, times_s, self._side_px), own, rng)
        return Clip(faces, unit(band_pass(pulse, WIDE_BAND_HZ)), beats)


def draw_positions_s(rng: np.random.Generator, samples: int, rate_bpm: float) -> Array:
    """Where in the source each sample lies, so that the rate becomes a random one, and changes (Eq. 1 and 2)."""
    speed = float(np.clip(rng.uniform(*_RATES_BPM) / rate_bpm, *_SPEEDS))
    duration_s = samples / RATE_HZ
    change = rng.uniform(-1, 1) * min(_MOST_CHANGE_BPM_PER_S * duration_s / (speed * rate_bpm), 0.3)
    shares = np.arange(samples) / samples
    return speed * duration_s * ((1 - change / 2) * shares + change * shares**2 / 2)


def _faces_at(footage: Footage, times_s: Array, side_px: int) -> Array:
    places = np.interp(times_s, footage.times_s, np.arange(len(footage.times_s)))
    before = np.minimum(places.astype(int), len(footage.times_s) - 2)
    faces = shrunk(footage.thumbnails[before[0] : before[-1] + 2], side_px)
    share = (places - before).astype("f4")[:, None, None, None]
    before -= before[0]
    return faces[before] * ((1 - share) / THUMBNAIL_SCALE) + faces[before + 1] * (share / THUMBNAIL_SCALE)
