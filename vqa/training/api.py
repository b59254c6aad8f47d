"""`vqa.train`: the way in to fitting the quality metrics, the readers or a network."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vqa.arrays import Progress
from vqa.backends.networks.network import SMALLEST_SIDE_PX, SPATE
from vqa.batch import TIMEOUT_S, Runner
from vqa.datasets.memory import Data, recordings_of
from vqa.display import Result, Rows
from vqa.errors import ParameterError
from vqa.files import AnyPath, as_path, optional_path, plain
from vqa.model.bundle import Bundle
from vqa.scan.extras import THUMBNAIL_PX

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class TrainedModel(Result):
    """A new bundle, which can be passed as `model`. `to_frame` says how it did on the test people."""

    path: Path
    network: str | None
    provenance: dict[str, Any]  # of the network, if one was trained
    notes: list[str]
    skipped: list[str]

    def __fspath__(self) -> str:
        return str(self.path)

    def to_dict(self) -> dict[str, Any]:
        about = {name: value for name, value in self.provenance.items() if name != "fitted_on"}
        return plain(
            {
                "path": str(self.path),
                "network": self.network,
                **about,
                "notes": self.notes,
                "skipped": self.skipped,
            }
        )

    def _headline(self) -> str:
        return f"Trained {self.network or 'the quality metrics'} on {self.provenance['source']} data"

    def _remarks(self) -> list[str]:
        return self.notes + [f"Skipped: {why}" for why in self.skipped]

    def _rows(self) -> Rows:
        if not self.network:
            return self.provenance["quality_report"]
        names = ("test_windows", "test_mae_bpm", "guess_mean_mae_bpm")
        return [{"network": self.network} | {name: self.provenance.get(name) for name in names}]

    def _draw(self, figure: "Figure") -> None:
        from vqa.plots.style import bars

        rows, values = self._rows(), dict[str, Any]()
        if self.network:
            values = {
                self.network: rows[0]["test_mae_bpm"],
                "guessing the mean": rows[0]["guess_mean_mae_bpm"],
            }
        else:
            values = {f"{row['model']}, {row['training']}, {row['test']}": row["pearson"] for row in rows}
        figure.set_size_inches(10, 3 + 0.2 * len(values))
        unit = "Mean absolute error on unseen people (bpm)" if self.network else "Correlation with the error"
        bars(
            figure.subplots(),
            {name: value for name, value in values.items() if value is not None},
            self._headline(),
            unit,
        )


def train(
    dataset: Data,
    output: AnyPath,
    *,
    copies: float | None = None,
    readers: bool = False,
    study: AnyPath | None = None,
    network: str | None = None,
    steps: int | None = None,
    width: int | None = None,
    side_px: int | None = None,
    loss: str | None = None,
    streams: str | Sequence[str] | None = None,
    dinov2: AnyPath | None = None,
    chronos: AnyPath | None = None,
    augment: bool = True,
    plant_pulses: bool = False,
    pseudo_labels: bool = False,
    teacher: str | None = None,
    model: AnyPath | None = None,
    credit: str = "",
    cache: AnyPath | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = TIMEOUT_S,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> TrainedModel:
    """Fit the quality metrics, or else a network, on a labelled dataset, and write a bundle to `output`.

    copies   degraded copies of each recording; 2 by default, and 0.5 copies every other one
    readers  also fit the models that pick the rate, which needs 40 people or more
    study    a study, or its folder, from which WS_QM takes its prior
    network  the network to train instead; the arguments from `steps` to `model` go with it
    credit   the data's sources, for the model card

    loss           "mse", "l1", "pearson" or "physformer"; by default the network's usual one
    streams        any of "flood", "dot" and "depth", which the network then reads in place of colour
    dinov2, chronos  for spate: each model's hub name or folder, or "none"; by default the smallest
    plant_pulses   give most training clips a simulated pulse in place of their own
    pseudo_labels  also learn from recordings without a usable reference, where `teacher` calls a window ok
    teacher        a backend that `model` is calibrated for; by default its own
    """
    for_quality = _given(copies=copies, readers=readers or None, study=optional_path(study, "study"))
    for_network = _given(
        steps=steps,
        width=width,
        side_px=side_px,
        loss=loss,
        streams=streams,
        dinov2=dinov2,
        chronos=chronos,
        augment=None if augment else False,
        plant_pulses=plant_pulses or None,
        pseudo_labels=pseudo_labels or None,
        teacher=teacher,
        model=optional_path(model, "model"),
    )
    if unused := for_quality if network else for_network:
        flag = next(iter(unused)).replace("augment", "no-augment").replace("_", "-")
        raise ParameterError(
            f"--{flag} {'does not go with' if network else 'needs'} --network. Leave it out."
        )
    for name, value, least in (
        ("steps", steps, 1),
        ("width", width, 1),
        ("seed", seed, 0),
    ):
        if not (value is None or (isinstance(value, Integral) and value >= least)):
            raise ParameterError(f"{name} must be a whole number from {least} up, not {value!r}.")
    if teacher is not None and not pseudo_labels:
        raise ParameterError("--teacher needs --pseudo-labels. Add that, or leave it out.")
    if network not in SPATE and not (
        side_px is None or (isinstance(side_px, Integral) and SMALLEST_SIDE_PX <= side_px <= THUMBNAIL_PX)
    ):
        raise ParameterError(
            f"side_px must be a whole number from {SMALLEST_SIDE_PX} to {THUMBNAIL_PX}, not {side_px!r}."
        )
    if not (copies is None or (isinstance(copies, Real) and 0 <= copies <= 1000)):
        raise ParameterError(f"copies must be a number from 0 to 1000, not {copies!r}.")
    folder, recordings = as_path(output, "output"), recordings_of(dataset)[0]
    shared = _given(
        credit=credit, cache=optional_path(cache, "cache"), seed=seed, overwrite=overwrite, progress=progress
    )
    with Runner(workers, scheduler, timeout_s) as runner:
        if network:
            from vqa.training.networks.train import train_network

            bundle, skipped = train_network(
                recordings, folder, network, workers=runner, **for_network, **shared
            )
        else:
            from vqa.training.train import train_quality

            bundle, skipped = train_quality(recordings, folder, workers=runner, **for_quality, **shared)
    provenance = bundle.networks[network].provenance if network else bundle.provenance
    return TrainedModel(folder, network, provenance, _notes(bundle, network), skipped)


def _given(**settings: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _notes(bundle: Bundle, network: str | None) -> list[str]:
    notes = []
    if not network:
        if next(iter(bundle.calibrations.values())).score == "normalised":
            notes.append(
                "Too few people to calibrate on, so the intervals keep the shipped, simulated calibration."
            )
        return notes
    about = bundle.networks[network].provenance
    if taught := about.get("pseudo_labels"):
        notes.append(
            f"{taught['teacher']} labelled {taught['duration_s']} s of {taught['recordings']} recordings without a "
            "usable reference. None of them is in the calibration or the test."
        )
    if "breathing" in about:
        notes += about["breathing"]
    elif "test_windows" not in about:
        notes.append("No test person has a usable reference, so the network's error is not known.")
    else:
        notes.append(
            f"On {about['test_windows']} windows of unseen {about['source']} people, {network} is off by "
            f"{about['test_mae_bpm']} bpm on average. Guessing their mean is off by {about['guess_mean_mae_bpm']}."
        )
    if network not in bundle.calibrations:
        notes.append(
            f"Too few people gave a reading to calibrate on. Run vqa calibrate --backend {network} with this model, "
            "on others."
        )
    return notes
