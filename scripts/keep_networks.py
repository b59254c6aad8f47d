"""Copy the networks of one bundle into another, and calibrate them with its readers. This needs no training.

python scripts/keep_networks.py OLD_BUNDLE NEW_BUNDLE DATASET CACHE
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
from vqa.trials.cases import Case
from vqa.trials.observation import Plan, fingerprint_of, observe_cases
from vqa.trials.splits import selected, source_of
from vqa.trials.trial import make_trials

old, new, dataset, cache = map(Path, sys.argv[1:])
bundle, recordings = replace(load_bundle(new), networks=load_bundle(old).networks), read_dataset(dataset)
# The networks may have been trained under another split of the same people.
trained = " ".join(network.provenance["fitted_on"] for network in bundle.networks.values()).split()
known = {item.subject for item in recordings if f"{fingerprint_of(item.subject, item.id):08x}" in trained}
cases = [Case(item) for item in selected(recordings, ["split=calibrate"]) if item.subject not in known]
backends = [find_backend(name, bundle.networks) for name in bundle.networks]
seen = observe_cases(cases, Plan(backends, cache, shorter_excerpts=True))[0]
calibrations = {
    item.name: fit_calibration(
        make_trials(seen, item.name, bundle),
        item.name,
        pipeline_settings(item.settings),
        source_of(recordings),
    )
    for item in backends
}
bundle = replace(bundle, calibrations=bundle.calibrations | calibrations)
save_bundle(bundle, new, model_card(bundle), overwrite=True)
