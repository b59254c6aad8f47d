"""Replay more recordings for the default backend's stopping rule, and leave the rest of the bundle as it is.

python scripts/fit_stopping.py BUNDLE CACHE DATASET...

`vqa train` replays only its own short recordings, and a rule that may go on for 60 s must have seen long ones too.
Only those people are replayed whom the first dataset marks `calibrate`.
"""

import sys
from pathlib import Path

from vqa.datasets import read_dataset
from vqa.model.bundle import load_bundle, save_bundle
from vqa.training.fit_stopping import with_stopping
from vqa.training.model_card import model_card
from vqa.trials.cases import Case

if __name__ == "__main__":
    folder, cache, *datasets = map(Path, sys.argv[1:])
    bundle = load_bundle(folder)
    people = {item.subject for item in read_dataset(datasets[0]) if item.metadata["split"] == "calibrate"}
    cases = [Case(item) for path in datasets for item in read_dataset(path) if item.subject in people]
    bundle = with_stopping(bundle, bundle.default_backend, cases, cache=cache)
    save_bundle(bundle, folder, model_card(bundle), overwrite=True)
