"""Train the shipped networks on the training people of simulated datasets. A rerun resumes.

python scripts/train_networks.py OUTPUT_BUNDLE CACHE DATASET...

The new weights have no calibration yet. `keep_networks.py` gives them one, and puts them into a bundle.
"""

import sys
from dataclasses import replace
from pathlib import Path

from vqa.datasets import read_dataset
from vqa.model.bundle import load_bundle, save_bundle
from vqa.training.model_card import model_card
from vqa.training.networks.fit import Training
from vqa.training.networks.footage import labelled_footage
from vqa.training.networks.train import fit_on_footage
from vqa.trials.splits import selected, source_of

STEPS = {
    "st2s": 1400,
    "efficientphys": 1100,
    "physformer": 1100,
    "rpnet": 2200,
    "deepphys": 1100,
    "tscan": 1100,
}

output, cache, *datasets = map(Path, sys.argv[1:])
recordings = [item for dataset in datasets for item in selected(read_dataset(dataset), ["split=train"])]
footage = {item: labelled_footage(item, cache) for item in recordings}
bundle = replace(load_bundle(), networks={})
about = {"source": source_of(recordings), "credit": bundle.provenance["credit"]}
for name, steps in STEPS.items():
    network = fit_on_footage(Training(name, steps=steps, plant_pulses=True), footage, cache / "networks")
    bundle.networks[name] = replace(network, provenance=network.provenance | about)
    bundle = replace(
        bundle, calibrations={key: item for key, item in bundle.calibrations.items() if key != name}
    )
    save_bundle(bundle, output, model_card(bundle), overwrite=True)
    print(f"{name}: validation loss {network.provenance['validation_loss']}", flush=True)
