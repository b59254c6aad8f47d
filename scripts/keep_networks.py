"""Copy the networks of one bundle into another, and calibrate and test them with its readers. This needs no training.

python scripts/keep_networks.py OLD_BUNDLE NEW_BUNDLE DATASET... CACHE

They are calibrated on the datasets' calibration people, and tested on every other recording of their test people.
"""

import sys
from dataclasses import replace
from pathlib import Path

from vqa.backends.registry import find_backend
from vqa.datasets import read_dataset
from vqa.model.bundle import load_bundle, save_bundle
from vqa.model.calibration import pipeline_settings
from vqa.training.fit_calibration import fit_calibration
from vqa.training.model_card import model_card
from vqa.training.networks.train import scores_of
from vqa.trials.cases import Case
from vqa.trials.observation import Plan, count_seen, observe_cases
from vqa.trials.splits import SPLITS, selected, source_of
from vqa.trials.trial import make_trials

old, new, *folders, cache = map(Path, sys.argv[1:])
bundle, datasets = load_bundle(new), list(map(read_dataset, folders))
networks = load_bundle(old).networks
plan = Plan([find_backend(name, networks) for name in networks], cache)
calibrate, test = (
    [item for dataset in datasets for item in selected(dataset, {"split": split})] for split in SPLITS[1:]
)
seen = observe_cases(list(map(Case, calibrate)), replace(plan, shorter_excerpts=True))[0]
tested = observe_cases(list(map(Case, test[::2])), plan)[0]
if count_seen([*seen, *tested], *(network.provenance["fitted_on"] for network in networks.values())):
    raise SystemExit(
        "The networks were trained on some of these people. Use the split that they were trained with."
    )
for backend in plan.backends:
    name, settings = backend.name, pipeline_settings(backend.settings)
    calibration = fit_calibration(make_trials(seen, name, bundle), name, settings, source_of(calibrate))
    about = networks[name].provenance | scores_of(make_trials(tested, name, bundle))
    bundle = replace(
        bundle,
        networks=bundle.networks | {name: replace(networks[name], provenance=about)},
        calibrations=bundle.calibrations | {name: calibration},
    )
save_bundle(bundle, new, model_card(bundle), overwrite=True)
