from pathlib import Path
from typing import Annotated, Any

import typer

from service.cli.options import Cache, Dataset, Overwrite, Seed, Workers
from service.cli.terminal import print_skipped, print_table, printable, progress_bar
from vqa.errors import ParameterError


def command(
    dataset: Dataset,
    output: Annotated[Path, typer.Option("--output", "-o", help="The bundle's folder.")],
    copies: Annotated[
        int | None, typer.Option(min=0, help="Degraded copies of each recording. Default: 2.")
    ] = None,
    readers: Annotated[
        bool,
        typer.Option("--readers", help="Also fit the models that pick the rate. Needs 40 people or more."),
    ] = False,
    study: Annotated[
        Path | None,
        typer.Option(help="A vqa study's folder, for WS_QM's prior. Default: the copies' own rise in error."),
    ] = None,
    network: Annotated[
        str | None,
        typer.Option(help="Train this network instead: deepphys, tscan, rpnet or st2s. A rerun resumes."),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(min=1, help="A network's training steps. Default: 1500.")
    ] = None,
    width: Annotated[
        int | None,
        typer.Option(min=1, max=256, help="A network's first filters. Default: 8; the papers use 32."),
    ] = None,
    no_augment: Annotated[
        bool, typer.Option("--no-augment", help="Train a network without changes of speed and modulation.")
    ] = False,
    model: Annotated[
        Path | None, typer.Option(help="The bundle to add a network to. Default: the shipped one.")
    ] = None,
    credit: Annotated[str, typer.Option(help="The data's sources, for the model card.")] = "",
    cache: Cache = None,
    seed: Seed = 0,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit WS_QM and ML_QM, or a network, on a labelled dataset, and write a model bundle."""
    for_quality = _given(copies=copies, readers=readers or None, study=study)
    for_network = _given(steps=steps, width=width, augment=False if no_augment else None, model=model)
    if unused := for_quality if network else for_network:
        flag = next(iter(unused)).replace("augment", "no-augment")
        raise ParameterError(
            f"--{flag} {'does not go with' if network else 'needs'} --network. Leave it out."
        )
    shared = _given(credit=credit, cache=cache, seed=seed, workers=workers, overwrite=overwrite)
    if network:
        _train_network(dataset, output, network, for_network | shared)
    else:
        _train_quality(dataset, output, for_quality | shared)
    typer.echo(f"Wrote {printable(str(output))}. Use it with --model; MODEL_CARD.md describes it.")


def _given(**settings: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _train_network(dataset: Path, output: Path, name: str, settings: dict[str, Any]) -> None:
    from vqa.training.networks.train import train_network

    with progress_bar("Training") as progress:
        bundle, skipped = train_network(dataset, output, name, progress=progress, **settings)
    print_skipped(skipped)
    about = bundle.networks[name].provenance
    if "test_windows" in about:
        typer.echo(
            f"On {about['test_windows']} windows of unseen {about['source']} people, {name} is off by "
            f"{about['test_mae_bpm']} bpm on average. Guessing their mean is off by {about['guess_mean_mae_bpm']}."
        )
    if name not in bundle.calibrations:
        typer.echo(
            f"Too few people to calibrate on. Run vqa calibrate --backend {name} with this model, on others."
        )


def _train_quality(dataset: Path, output: Path, settings: dict[str, Any]) -> None:
    from vqa.training.train import train

    with progress_bar("Reading recordings") as progress:
        bundle, skipped = train(dataset, output, progress=progress, **settings)
    print_skipped(skipped)
    typer.echo(f"Correlation with the error, on {bundle.provenance['source']} data:")
    columns = ("training", "test", "model", "recordings", "pearson", "spearman")
    rows = bundle.provenance["quality_report"]
    print_table(columns, ([("-" if row[name] is None else row[name]) for name in columns] for row in rows))
    if next(iter(bundle.calibrations.values())).score == "normalised":
        typer.echo(
            "Too few people to calibrate on, so the intervals keep the shipped, simulated calibration."
        )
