"""The pulse that real footage already has, and the change of colour that cancels it."""

from dataclasses import dataclass

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.backends.fusion import make_views
from vqa.backends.views import VIEWS, Views
from vqa.scan.record import CELLS_PER_SIDE, Scan
from vqa.signals.filters import RATE_HZ, WIDE_BAND_HZ, band_pass, taper, unit
from vqa.signals.spectrum import GRID_BPM, IN_BAND, peaks, power, smoothed
from vqa.signals.traces import Traces, face_traces

_PIECE_S, _SHORTEST_S = 24.0, 4.0
_REACH_BPM = 9.0  # how far the rate may wander within a piece
# A peak this many times the spectrum around it is taken for a pulse. Cancelling a lower one would take out noise.
_PROMINENCE = 4.5
_HARMONICS = 3


@dataclass(frozen=True)
class OwnPulse:
    rates_bpm: list[float]  # the likeliest rate of each piece of the footage, clear or not
    change: Array  # frames x cells down x cells across x 3: its log change of colour, where it was clear

    @property
    def found(self) -> bool:
        return bool(self.change.any())


def find_own_pulse(scan: Scan) -> OwnPulse:
    """Only what keeps step with the one rhythm is counted, so the footage's other noise stays in it."""
    rates_bpm = []
    change, total = np.zeros((len(scan.frames), CELLS_PER_SIDE**2, 3)), np.zeros(len(scan.frames))
    for traces in (piece for stretch in face_traces(scan, _SHORTEST_S) for piece in _pieces(stretch)):
        views = make_views(traces)
        rate_bpm, prominence = _likeliest(views)
        rates_bpm.append(rate_bpm)
        within = np.flatnonzero((scan.times_s >= traces.times_s[0]) & (scan.times_s <= traces.times_s[-1]))
        weight = taper(len(within))
        total[within] += weight
        if prominence >= _PROMINENCE:
            rhythms = _rhythms(views, rate_bpm)
            at_frames = [np.interp(scan.times_s[within], traces.times_s, column) for column in rhythms.T]
            change[within] += np.einsum("t,rt,rck->tck", weight, at_frames, _sizes(traces, views, rhythms))
    change /= np.maximum(total, 1e-12)[:, None, None]
    return OwnPulse(rates_bpm, change.reshape(-1, CELLS_PER_SIDE, CELLS_PER_SIDE, 3).astype("f4"))


def _pieces(traces: Traces) -> list[Traces]:
    count, length = len(traces.times_s), round(_PIECE_S * RATE_HZ)
    starts = np.linspace(0, max(count - length, 0), 1 + max(0, -(-2 * (count - length) // length)))
    return [traces.part(slice(start, start + length)) for start in starts.astype(int)]


def _likeliest(views: Views) -> tuple[float, float]:
    """The rate and its prominence, from colour alone: motion and white light change that least."""
    spectrum = smoothed(power(views.waves[:, VIEWS.index("chroma")]), 5)
    found = peaks(spectrum, 1)
    peak = found[0] if len(found) else np.flatnonzero(IN_BAND)[0]
    around = np.abs(np.abs(GRID_BPM - GRID_BPM[peak]) - 2 * _REACH_BPM) < _REACH_BPM
    return float(GRID_BPM[peak]), float(spectrum[peak] / spectrum[around & IN_BAND].mean())


def _rhythms(views: Views, rate_bpm: float) -> Array:
    """Samples x 2 phases of each harmonic, following the pulse's own changes of rate and strength."""
    wave = unit(views.waves[:, [VIEWS.index("chroma"), VIEWS.index("matched")]]).sum(1)
    count = len(wave)
    band = np.exp(-(((np.fft.fftfreq(4 * count, 1 / RATE_HZ) * 60 - rate_bpm) / _REACH_BPM) ** 4))
    turning = np.fft.ifft(np.fft.fft(wave, 4 * count) * band)[:count]
    # The filter fades the ends, where it sees only half as much.
    centred = np.roll(band, -band.argmax())
    turning /= np.abs(np.fft.ifft(np.fft.fft(np.ones(count), 4 * count) * centred)[:count])
    harmonics = np.abs(turning)[:, None] * np.exp(1j * np.outer(np.angle(turning), range(1, _HARMONICS + 1)))
    return unit(np.column_stack([harmonics.real, harmonics.imag]))


def _sizes(traces: Traces, views: Views, rhythms: Array) -> Array:
    """Rhythms x cells x 3. What motion or the room's light explains is not put down to blood."""
    causes = np.column_stack([rhythms, unit(np.column_stack([views.motion, views.background]))])
    cells = band_pass(traces.cells, WIDE_BAND_HZ).reshape(len(causes), -1)
    ridge = np.diag([0.0] * rhythms.shape[1] + [0.1 * len(causes)] * (causes.shape[1] - rhythms.shape[1]))
    fit = np.linalg.lstsq(causes.T @ causes + ridge, causes.T @ cells, rcond=None)[0]
    noise = (cells - causes @ fit).var(0).reshape(-1, 3).sum(1) + 1e-12
    trust = (traces.cell_skin / (noise + np.median(noise)) + 1e-9).reshape(CELLS_PER_SIDE, CELLS_PER_SIDE, 1)
    sizes = fit[: rhythms.shape[1]].reshape(-1, CELLS_PER_SIDE, CELLS_PER_SIDE, 3)
    # Blood varies smoothly over a face, and a cell's own noise does not.
    smooth = [_blurred(size * trust) / _blurred(trust)[..., None] for size in sizes]
    return np.reshape(smooth, (len(sizes), -1, 3))


def _blurred(cells: Array) -> Array:
    return cv2.GaussianBlur(cells, (9, 9), 0.8)
