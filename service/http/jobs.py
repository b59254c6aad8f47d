"""What a worker does: the public verbs, with their errors turned into problems."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

import vqa
from service.http.limited import Report, open_limited
from service.http.problems import Problem
from service.http.settings import DEFAULT_MODEL, Limits
from vqa.backends.networks.network import ARCHITECTURES
from vqa.backends.registry import BUILT_IN, find_backend
from vqa.backends.variants import VARIANTS
from vqa.face.flow import PATCH
from vqa.face.geometry import bounds
from vqa.face.tracker import FaceTracker
from vqa.measuring.meter import Meter
from vqa.model.bundle import load_bundle
from vqa.model.calibration import COLOURS, WAVEFORM
from vqa.rates.imported import checked_colours, checked_waveform
from vqa.video import Video
from vqa.video.picture import TooLargeError

_LOW_LEVEL = 0.5  # one that any calibration supports


def catalogue(models: dict[str, str | None], backends: list[str]) -> list[dict[str, Any]]:
    """Each model with the enabled backends that it is calibrated for, its default first."""
    enabled = [
        name.lower() if name.lower() in (*ARCHITECTURES, *VARIANTS) else find_backend(name).name
        for name in backends
    ]
    enabled = enabled or list(BUILT_IN)
    described, refusals, served = [], {}, set[str]()
    for name, folder in models.items():
        bundle, usable = load_bundle(folder), {}
        # The operator's order decides the default, and failing that the model's own.
        order = enabled if backends else sorted(enabled, key=bundle.default_backend.__ne__)
        for backend in order:
            try:
                usable[backend] = Meter(backend, _LOW_LEVEL, folder).intervals.calibration.describe()
            except (vqa.ModelError, vqa.BackendError) as error:
                refusals[backend] = error
        pulse = bundle.calibrations.get(WAVEFORM)
        if not (usable or pulse or COLOURS in bundle.calibrations):
            raise vqa.ModelError(
                f"The model {name!r} is calibrated for {', '.join(bundle.calibrations)}, which is not enabled. "
                "Enable a backend of it with --backend, or leave the model out."
            )
        described.append(
            {
                "name": name,
                "backends": [{"name": key, "calibration": about} for key, about in usable.items()],
                "pulse_calibration": pulse.describe() if pulse else None,
            }
        )
        served |= usable.keys()
    if backends and (unserved := [name for name in enabled if name not in served]):
        raise refusals[unserved[0]]
    return described


def warm_up(models: dict[str, str | None]) -> None:
    """Load what is loaded on first use, so that the first patient does not wait for it."""
    vqa.precheck(np.zeros((32, 32, 3), "u1"), model=models[DEFAULT_MODEL])
    times_s = np.arange(200) / 25
    with suppress(vqa.ModelError):  # it need not be calibrated for waveforms
        vqa.measure_pulse(np.sin(7 * times_s), times_s, model=models[DEFAULT_MODEL])


def run(job: dict[str, Any], limits: Limits, report: Report) -> dict[str, Any]:
    path, options = Path(job["path"]), dict(job["options"])
    details, locate = options.pop("details", False), options.pop("locate", False)
    load_bundle(options["model"])  # a bundle that has gone is the service's fault, unlike a ModelError below
    with as_problems(path):
        if job["verb"] == "pulse":
            report(False)
            return _measure_samples(path, limits, options).to_dict(details=details)
        video = open_limited(
            path,
            limits,
            report,
            whole=options.get("first_s") is None,
            frame_rate_hz=options.pop("frame_rate_hz", None),
        )
        if job["verb"] == "precheck":
            check = vqa.precheck(video, **options).to_dict()
            return check | {"face_box": face_box(video)} if locate else check
        return vqa.measure(video, **options).to_dict(details=details)


@contextmanager
def as_problems(upload: Path | None = None) -> Iterator[None]:
    try:
        yield
    except TooLargeError as error:
        raise Problem("too_large", str(error)) from None
    except vqa.VideoError as error:
        raise Problem("unreadable_video", str(error).replace(repr(str(upload)), "The upload")) from None
    except (vqa.ParameterError, vqa.ModelError) as error:
        raise Problem("invalid_parameter", str(error)) from None


def face_box(video: Video) -> list[float] | None:
    """Left, top, right and bottom, as shares of the first frame."""
    frame = next(iter(video))
    sighting = FaceTracker().track(frame) if min(frame.width, frame.height) >= 16 else None
    if sighting is None:
        return None
    return np.divide(bounds(sighting.matrix, PATCH), [frame.width, frame.height] * 2).round(4).tolist()


def _measure_samples(path: Path, limits: Limits, options: dict[str, Any]) -> vqa.Measurement:
    body = json.loads(path.read_bytes())
    rgb, times_s = body.get("rgb"), body["times_s"]
    values, times_s = checked_colours(rgb, times_s) if rgb else checked_waveform(body["pulse"], times_s)
    if times_s[-1] - times_s[0] > limits.pulse_duration_s:
        message = f"The waveform is longer than the limit of {limits.pulse_duration_s:g} s. Send it in parts."
        raise Problem("too_large", message)
    return (vqa.measure_rgb if rgb else vqa.measure_pulse)(values, times_s, **options)
