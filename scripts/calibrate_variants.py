"""Calibrate the backends that start with PIPs or magnification, and leave the rest of the bundle as it is.

python scripts/calibrate_variants.py BUNDLE DATASET CACHE

PIPs is slow, so this reads only the first 15 s of one recording with a pulse of each calibration person.
"""

import sys
from dataclasses import replace
from pathlib import Path

from vqa.backends.registry import find_backend
from vqa.backends.variants import VARIANTS
from vqa.datasets import read_dataset
from vqa.model.bundle import load_bundle, save_bundle
from vqa.model.calibration import pipeline_settings
from vqa.training.fit_calibration import fit_calibration
from vqa.training.model_card import model_card
from vqa.trials.cases import Case
from vqa.trials.observation import Plan, observe_cases
from vqa.trials.splits import selected, source_of
from vqa.trials.trial import make_trials

folder, dataset, cache = map(Path, sys.argv[1:])
bundle, recordings = load_bundle(folder), selected(read_dataset(dataset), ["split=calibrate"])
by_person = {item.subject: item for item in recordings if "no_pulse" not in item.metadata["faults"]}
plan = Plan([find_backend(name, bundle.networks) for name in VARIANTS], cache, shorter_excerpts=True)
seen = observe_cases([Case(item, first_s=15) for item in by_person.values()], plan)[0]
calibrations = {
    item.name: fit_calibration(
        make_trials(seen, item.name, bundle),
        item.name,
        pipeline_settings(item.settings),
        source_of(recordings),
    )
    for item in plan.backends
}
bundle = replace(bundle, calibrations=bundle.calibrations | calibrations)
save_bundle(bundle, folder, model_card(bundle), overwrite=True)
