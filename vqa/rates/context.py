"""What the picture says of each rate: has that rhythm the colour of blood, and does anything else share it?"""

from functools import cached_property

import numpy as np

from vqa.arrays import Array
from vqa.backends.classical import PULSE_SIGNATURE
from vqa.backends.protocol import Sight
from vqa.backends.views import LUMA, Views
from vqa.rates.evidence import BINS_BPM, Columns, Spectra, at, transform, waves_at_bins
from vqa.signals.filters import WIDE_BAND_HZ, band_pass, levelled, taper
from vqa.signals.traces import BLOODLESS, Traces, extra

_TINY = 1e-6
# Brightness, green against the other two, and blue against red. The first is shrunk, as it is often the largest.
_OPPONENT = np.array([[1, 1, 1], [-1, 2, -1], [-1, 0, 1]]).T / [6, 6**0.5, 2**0.5]
_NOISE_TOP_BPM = 360


def _neighbours(rates_bpm: Array) -> Array:
    """Per bin, weights on the rates around it. Its own peak is left out."""
    apart_bpm = np.abs(rates_bpm - BINS_BPM[:, None])
    weights = (
        np.exp(-0.5 * (apart_bpm / (15 + 0.3 * BINS_BPM[:, None])) ** 2) * (apart_bpm > 7) * (rates_bpm > 24)
    )
    return weights / weights.sum(1, keepdims=True)


_NEIGHBOURS, _NEIGHBOURS_OF_BINS = _neighbours(np.arange(0, _NOISE_TOP_BPM, 2)), _neighbours(BINS_BPM)


def view_evidence(waves: Array, names: tuple[str, ...]) -> Columns:
    """Each view's own peaks. A rhythm that a view was built to remove shows in the others only."""
    even = levelled(waves)
    spectra, half = Spectra.of(even), len(even) // 2
    halves = [at(Spectra.of(part).shares) for part in (even[:half], even[half:])]
    found = {
        "share": at(spectra.shares),
        "relief": at(spectra.relief),
        "second_relief": at(spectra.relief, 2),
        "half_relief": at(spectra.relief, 1 / 2),
        "halves_least": np.minimum(*halves),
    }
    return {
        f"{view}_{name}": values[:, index]
        for name, values in found.items()
        for index, view in enumerate(names)
    }


def colour_evidence(colours: Array, prefix: str) -> Columns:
    """The size and colour of each rhythm in `colours`, which are log changes of R, G and B."""
    spectrum = transform(colours) @ _OPPONENT
    spectra = Spectra(np.abs(spectrum) ** 2 + _TINY**2)
    size = np.sqrt(spectra.power.sum(1))
    products = spectrum[:, [0, 0, 1]] * spectrum[:, [1, 2, 2]].conj() / size[:, None] ** 2
    hue = np.column_stack([spectra.power[:, 1:] / size[:, None] ** 2, products.real])
    columns = {f"hue_{index}": values for index, values in enumerate(at(hue).T)}
    columns |= {f"floor_{index}": values for index, values in enumerate(at(spectra.log_floor).T / 2 + 8)}
    columns |= {
        "size": at(np.log(size)) + 7,
        "lag": at(np.abs(products.imag).sum(1)),
        # A rhythm at half the rate is its fundamental only if it has blood's colour too.
        "half_green": at(hue[:, 2], 1 / 2),
        "half_blue": at(hue[:, 3], 1 / 2),
    }
    return {f"{prefix}_{name}": values for name, values in columns.items()}


def blood_evidence(colours: Array) -> Columns:
    """How well each rhythm matches blood's colour, once the noise around it has been made the same in every colour.

    Shading and shine can be far stronger than the pulse at its own rate. They then hide its colour, but not this.
    """
    spectrum = transform(colours).astype("c16")
    products = (spectrum[:, :, None] * spectrum[:, None].conj()).real[:_NOISE_TOP_BPM:2]
    # Each rate gets one vote on the colours of the noise, so that no single rhythm can pass itself off as noise.
    votes = products / (np.trace(products, axis1=1, axis2=2)[:, None, None] + _TINY**3)
    noise = np.tensordot(_NEIGHBOURS, votes, 1) + 5e-4 * np.eye(3)
    found, inverse = at(spectrum), np.linalg.inv(noise)
    along = inverse @ PULSE_SIGNATURE
    gain = along @ PULSE_SIGNATURE
    blood = np.abs((along * found).sum(1)) ** 2 / gain + _TINY**2
    whole = np.einsum("bi,bij,bj->b", found.conj(), inverse, found).real + 2 * _TINY**2
    return {
        "blood_match": blood / whole,
        "blood_mismatch": np.log(1.003 - blood / whole),
        "blood_size": np.log(blood / gain) / 2 + 7,
        "blood_over_noise": np.log(blood / (_NEIGHBOURS_OF_BINS @ blood)),
    }


class Context:
    """One window of a video, analysed once for every backend."""

    def __init__(self, traces: Traces, views: Views) -> None:
        self._traces, self.views = traces, views

    def beside(self, sight: Sight) -> Columns:
        """For a backend's own waveform. It shows no peaks of the skin, so that the rate stays the backend's."""
        if sight == "motion":
            sideways, upward, roll = at(np.log(np.abs(transform(self.views.motion[:, :3])) + _TINY)).T
            bounce = {"bounce_size": upward + 8, "sideways": sideways - upward, "roll": roll - upward}
            return bounce | self._codec
        return self._rivals | self._codec | (self._colours if sight == "colour" else self._brightness)

    def whole(self) -> Columns:
        views = self.views
        sizes = at(np.log(np.abs(transform(views.waves)) + _TINY)).T + 7
        return (
            self.beside("colour")
            | view_evidence(views.waves, views.names)
            | {f"{name}_view_size": values for name, values in zip(views.names, sizes, strict=True)}
            | colour_evidence(views.cleaned, "cleaned")
            | blood_evidence(views.raw)
            | self._agreement()
        )

    @cached_property
    def _colours(self) -> Columns:
        return colour_evidence(self.views.raw, "raw")

    @cached_property
    def _brightness(self) -> Columns:
        return {"raw_size": np.log(np.abs(self._skin)) + 7}

    @cached_property
    def _skin(self) -> Array:
        return at(transform(self.views.raw @ LUMA)) + _TINY

    @cached_property
    def _rivals(self) -> Columns:
        """A lamp also lights the room, the eyes and the hair. A nod also moves the head."""
        views, columns = self.views, {}
        bloodless = band_pass(extra(self._traces, BLOODLESS), WIDE_BAND_HZ)
        rivals = {
            "background": views.background,
            "bloodless": bloodless,
            "motion": views.motion[:, :3],
            "pattern": views.patterns[:, :3],
        }
        for name, signals in rivals.items():
            spectrum = transform(signals)
            spectra, seen = Spectra((np.abs(spectrum) ** 2).sum(1)), float(signals.any())
            columns[f"{name}_relief"] = seen * at(spectra.relief)
            ratio = np.log(at(spectra.power)) / 2 - np.log(np.abs(self._skin))
            columns[f"{name}_ratio"] = seen * np.clip(ratio, -5, 4)
            if name == "motion":
                columns["motion_half_relief"] = at(spectra.relief, 1 / 2)
            if name in ("background", "bloodless"):
                columns[f"{name}_part"] = np.clip((at(spectrum) @ LUMA / self._skin).real, -1, 2)
                columns[f"{name}_seen"] = np.array(seen)
        return columns

    @cached_property
    def _codec(self) -> Columns:
        """Key frames show as regular jumps, all over the face."""
        cells = self.views.cells
        jumps = np.sqrt(np.mean(np.diff(cells, axis=0, prepend=cells[:1]) ** 2, axis=(1, 2)))
        relief = Spectra.of(
            band_pass(np.column_stack([jumps, self._traces.frame_change]), WIDE_BAND_HZ)
        ).relief
        own, comb = at(relief), (at(relief, 2) + at(relief, 3)) / 2
        return {
            "jump_relief": own[:, 0],
            "jump_comb": comb[:, 0],
            "change_relief": own[:, 1],
            "change_comb": comb[:, 1],
            "frame_rate": np.array(min(self._traces.frame_rate_hz, 24) / 24),
        }

    def _agreement(self) -> Columns:
        """Blood comes to all of the skin at once. Motion brightens one part as it darkens another."""
        cells, weights = self.views.cells, self.views.cell_weights
        tapered = (cells.reshape(len(cells), -1).T * taper(len(cells), 0.5)).astype("f4")
        spectra = (tapered @ waves_at_bins(len(cells))).view("c8").T.reshape(-1, *weights.shape)
        sizes = np.abs(spectra) + _TINY
        coherence = np.abs((spectra * weights).sum(1)) ** 2 / (sizes**2 * weights).sum(1)
        in_step = np.abs((spectra / sizes * weights).sum(1))
        return {
            f"{colour}_{name}": values[:, index]
            for name, values in (("coherence", coherence), ("in_step", in_step))
            for index, colour in enumerate(("luma", "chroma"))
        }
