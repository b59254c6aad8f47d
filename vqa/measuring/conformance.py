"""A check that anyone can run on their own backend."""

import copy
import json
from dataclasses import fields

import numpy as np

from vqa.arrays import Array
from vqa.backends.protocol import Backend, NamedBackend
from vqa.backends.registry import find_backend
from vqa.errors import BackendError
from vqa.model.bundle import load_bundle
from vqa.scan import scan_video
from vqa.signals.filters import RATE_HZ, band_pass
from vqa.signals.spectrum import GRID_BPM, peaks, power
from vqa.signals.traces import Traces, extra, face_traces

_RATES_BPM = (62.0, 104.0)
_TOLERANCE_BPM = 4.0


def check_backend(backend: str | Backend) -> None:
    """Raise `BackendError`, naming the rule, if a backend breaks the protocol. It takes a few seconds.

    On clean simulated faces it must find the rate, give the same answer twice, leave its input alone, and
    accept 6 s. On a frozen picture it may say anything, but must not fail.
    """
    from vqa.simulation.clip import Clip
    from vqa.simulation.puppet import sample_portrait
    from vqa.simulation.scene import Scene

    named, portrait = find_backend(backend, load_bundle().networks), sample_portrait()
    try:
        json.dumps(named.settings, allow_nan=False)
    except (TypeError, ValueError):
        raise BackendError(f"The settings of backend {named.name!r} must be a dict of JSON values.") from None
    for rate_bpm in _RATES_BPM:
        scene = Scene(
            duration_s=10,
            heart_rate_bpm=rate_bpm,
            drift=0,
            pulse_strength=0.006,
            face_width_px=120,
            exposure=0.85,
        )
        traces = face_traces(scan_video(Clip(portrait, scene).video(), extras=named.extras))[0]
        _check_rate(named, traces, rate_bpm)
    named.run(traces.part(slice(round(6 * RATE_HZ))))
    frozen = copy.deepcopy(traces)
    for values in _arrays(frozen, named):
        if values.ndim > 1:
            values[:] = values[0]
    named.run(frozen)


def _arrays(traces: Traces, backend: NamedBackend) -> list[Array]:
    own = [value for item in fields(traces) if isinstance(value := getattr(traces, item.name), np.ndarray)]
    return own + [extra(traces, name) for name in backend.extras]


def _check_rate(backend: NamedBackend, traces: Traces, rate_bpm: float) -> None:
    given = copy.deepcopy(traces)
    result = backend.run(given)
    if not all(map(np.array_equal, _arrays(given, backend), _arrays(traces, backend))):
        raise BackendError(f"Backend {backend.name!r} changes its input. Work on a copy.")
    if not np.allclose(result, backend.run(given), rtol=1e-3, atol=1e-4 * np.std(result), equal_nan=True):
        raise BackendError(
            f"Backend {backend.name!r} gives two answers for one input. Seed it, and keep no state."
        )
    found_bpm = (
        [result] if isinstance(result, float) else GRID_BPM[peaks(power(band_pass(result)), 1)].tolist()
    )
    if not (found_bpm and abs(found_bpm[0] - rate_bpm) <= _TOLERANCE_BPM):
        said = f"{found_bpm[0]:.1f} bpm" if found_bpm else "nothing"
        raise BackendError(
            f"Backend {backend.name!r} reads {said} on a clean simulated face at {rate_bpm:g} bpm."
        )
