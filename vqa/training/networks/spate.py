"""Training SpaTe's head. The frozen features are worked out once and cached, so the head itself takes seconds."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from vqa.arrays import Array, Progress
from vqa.backends.networks.base import Batch, best_device
from vqa.backends.networks.frozen import PATCH_PX, Frozen
from vqa.backends.networks.losses import Objective
from vqa.backends.networks.network import REVISION, SPATE_BREATHING, Network
from vqa.backends.networks.spate import FACE_PX, BreathingSpate, Spate
from vqa.backends.networks.storage import weights_of
from vqa.backends.protocol import NamedBackend
from vqa.batch import Workers, heartbeat, run_jobs
from vqa.datasets import Recording, Reference
from vqa.errors import DatasetError, ParameterError, VideoError
from vqa.model.bundle import Bundle, load_bundle
from vqa.references import sampling
from vqa.scan.extras import held_box
from vqa.signals.filters import RATE_HZ, WIDE_BAND_HZ, band_pass, unit
from vqa.signals.traces import extra, face_traces
from vqa.training.fit_vitals import with_vitals
from vqa.training.networks.fit import Training
from vqa.trials.cases import Case
from vqa.trials.labelled import Labelled
from vqa.trials.observation import Plan, fingerprint_of, observe_cases, skip_case
from vqa.trials.screening import rejection
from vqa.trials.vitals import vital_trials
from vqa.vitals.quantities import BREATHING

_MODELS = {"dinov2": "facebook/dinov2-small", "chronos": "amazon/chronos-t5-tiny"}
_SIDE_PX = 224
_BREATH_BAND_HZ = (0.07, 0.8)
_CHUNK_S = 3600.0  # that one chunk of frozen features may take before its job counts as hung


class _Stretch(NamedTuple):
    features: Path
    wave: Array  # NaN where the reference has none
    beats_per_sample: float


def spate_settings(architecture: str, settings: dict[str, Any]) -> dict[str, Any]:
    """`Training`'s fields, from the arguments of `vqa.train`. The models are loaded now, before any long work."""
    given = dict(settings)
    if unused := {"streams", "plant_pulses", "augment"} & set(given):
        flag = min(unused).replace("augment", "no-augment").replace("_", "-")
        raise ParameterError(
            f"--{flag} does not go with spate, which reads the recordings as they are. Leave it out."
        )
    side_px = given.pop("side_px", _SIDE_PX)
    if side_px not in range(PATCH_PX, _SIDE_PX + 1, PATCH_PX):
        raise ParameterError(
            f"spate's side_px must be a multiple of {PATCH_PX} up to {_SIDE_PX}, not {side_px!r}."
        )
    if architecture == SPATE_BREATHING and given.get("loss") == "physformer":
        raise ParameterError("PhysFormer's loss is for heart rates. Choose another for breathing.")
    names = [_located(str(given.pop(half, usual))) for half, usual in _MODELS.items()]
    if not any(names):
        raise ParameterError("spate needs DINOv2, Chronos or both. Leave only one out.")
    frozen = Frozen(names[0], names[1], int(side_px))
    return given | {"options": {"frozen": asdict(frozen), "digest": frozen.digest}}


def _located(name: str) -> str | None:
    """A folder is stored by its whole path, so that the bundle works from anywhere."""
    return None if name.lower() == "none" else os.path.abspath(name) if Path(name).is_dir() else name  # noqa: PTH100


def fit_spate(
    training: Training,
    recordings: Sequence[Recording],
    cache: Path,
    workers: Workers,
    progress: Progress | None,
) -> tuple[Network, list[str]]:
    """The network, and why any recording was skipped."""
    kind = BreathingSpate if training.architecture == SPATE_BREATHING else Spate
    jobs = [(Case(item), Frozen(**training.options["frozen"]), kind, cache) for item in recordings]
    found = list(run_jobs(_stretches, jobs, workers=workers, progress=progress, if_lost=skip_case))
    skipped = [why for why in found if isinstance(why, str)]
    used = {item: own for item, own in zip(recordings, found, strict=True) if not isinstance(own, str)}
    by_person = defaultdict[str, list[_Stretch]](list)
    for item, own in used.items():
        by_person[item.subject] += own
    if len(by_person) < 2:
        raise DatasetError(
            f"Training needs two people with a face and a waveform. Add some. {''.join(skipped[:1])}"
        )
    people = list(by_person.values())
    options = training.options | {"features": np.load(people[0][0].features, mmap_mode="r").shape[1]}
    torch.manual_seed(training.seed)
    rng, net = (
        np.random.default_rng(training.seed),
        kind(training.width, FACE_PX, REVISION, **options).to(best_device()),
    )
    loss = training.loss or net.usual_loss
    optimiser = torch.optim.AdamW(net.parameters(), weight_decay=1.0)
    for step in range(training.steps):
        optimiser.param_groups[0]["lr"] = net.learning_rate * (1 - step / training.steps)
        clips = [_clip(net, people[rng.integers(len(people))], rng) for _ in range(net.batch_clips)]
        batch = Batch(*(net.tensor(np.array(column)) for column in zip(*clips, strict=True)))
        optimiser.zero_grad()
        net.loss(batch, Objective(loss, step / training.steps)).backward()
        optimiser.step()
        if progress:
            progress(step + 1, training.steps)
    about = {
        "steps": training.steps,
        "augmented": False,
        "seed": training.seed,
        "loss": loss,
        "people": len(people),
    }
    about["fitted_on"] = " ".join(sorted(f"{fingerprint_of(item.subject, item.id):08x}" for item in used))
    network = Network(
        training.architecture, training.width, FACE_PX, "held", weights_of(net), about, REVISION, options
    )
    return network, skipped


def _clip(net: Spate, stretches: Sequence[_Stretch], rng: np.random.Generator) -> tuple[Array, Array, float]:
    path, wave, pace = stretches[int(rng.integers(len(stretches)))]
    part = slice(first := rng.choice(_starts(wave)), first + net.clip_samples)
    return net.prepare(np.load(path, mmap_mode="r")[part]), unit(wave[part]), pace * net.clip_samples


def _starts(wave: Array) -> Array:
    """Of the clips that the reference covers."""
    holes = np.cumsum([0, *np.isnan(wave)])
    return np.flatnonzero(holes[Spate.clip_samples :] == holes[: -Spate.clip_samples])


def _stretches(case: Case, frozen: Frozen, kind: type[Spate], cache: Path) -> list[_Stretch] | str:
    kept, stride = held_box(FACE_PX), kind.stride
    needed = "a pulse waveform (PPG)" if kind is Spate else "18 s of a breathing belt"
    lack = f"{case.recording.id!r} has no stretch with a face and {needed}."
    try:
        if case.recording.reference() is None:
            return lack
        scan, reference = case.observe(extras=[kept])
    except (VideoError, DatasetError) as error:
        return str(error)
    assert reference is not None
    if kind is Spate and (cause := rejection(case, scan, reference)):
        return cause
    found = []
    for traces in face_traces(scan):
        times_s = traces.times_s[::stride]
        if len(_starts(wave := _wave(reference, kind, times_s))):
            heartbeat(extra_s=_CHUNK_S)
            path = frozen.cached(extra(traces, kept)[::stride], cache, lambda *_: heartbeat(extra_s=_CHUNK_S))
            found.append(
                _Stretch(path, wave, np.nan_to_num(reference.rate_bpm(*times_s[[0, -1]])) / 60 / RATE_HZ)
            )
    return found or lack


def _wave(reference: Reference, kind: type[Spate], times_s: Array) -> Array:
    values, band_hz = None, WIDE_BAND_HZ
    if kind is Spate:
        values = reference.waveform(times_s) if reference.kind != "ecg" else None
    elif (breathing := reference.breathing) and breathing.belt is not None:
        values = sampling.sample(breathing.times_s, breathing.belt, times_s, 1.0)
        # `band_pass` takes these samples for faster ones, so its band is scaled alike.
        band_hz = (_BREATH_BAND_HZ[0] * kind.stride, _BREATH_BAND_HZ[1] * kind.stride)
    if values is None or (known := np.isfinite(values)).sum() < 2 or not np.ptp(values[known]):
        return np.full(len(times_s), np.nan)
    return np.where(known, band_pass(np.interp(times_s, times_s[known], values[known]), band_hz), np.nan)


def with_breathing(
    bundle: Bundle,
    backend: NamedBackend,
    calibrate: Sequence[Recording],
    test: Sequence[Recording],
    workers: Workers,
    progress: Progress | None,
) -> Bundle:
    """The bundle with a new head's breathing rate calibrated, and with notes on how it did."""
    name, network = backend.name, bundle.networks[backend.name]
    vitals = bundle.vitals or load_bundle().vitals
    assert vitals is not None
    # What was calibrated for an earlier head says nothing of this one.
    vitals = replace(vitals, calibrations=(vitals.calibrations if bundle.vitals else {}) | {name: {}})
    plan = Plan([backend], examiner=bundle.examiner, features=False, vitals=True)
    known, unseen = (
        observe_cases(list(map(Case, part)), plan, workers=workers, progress=progress)[0]
        for part in (calibrate, test)
    )
    labelled = Labelled(name, {}, network.provenance["source"], known, [])
    bundle, made, _ = with_vitals(replace(bundle, vitals=vitals), name, labelled, 0.9)
    notes = []
    trials = vital_trials(unseen, name, bundle, vitals)
    if pairs := [
        (item.estimate.value, item.truth)
        for item in trials
        if item.estimate.quantity is BREATHING and item.truth
    ]:
        found, truths = np.transpose(pairs)
        notes.append(
            f"On {len(pairs)} recordings of unseen people, {name} is off by {np.abs(found - truths).mean():.1f} "
            f"breaths a minute on average. Guessing their mean is off by {np.abs(truths - truths.mean()).mean():.1f}."
        )
    if BREATHING.name not in made:
        notes.append(
            f"Too few people gave a breathing rate to calibrate on. Run vqa calibrate --backend {name} on others."
        )
    network = replace(network, provenance=network.provenance | {"breathing": notes})
    return replace(bundle, networks=bundle.networks | {name: network})
