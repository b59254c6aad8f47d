"""Fitting the readers: the ranker of candidate rates, and the models of its risk and precision."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vqa.arrays import Array
from vqa.forest import Forest, table_of
from vqa.quality.features import Features
from vqa.rates.analysis import Signal
from vqa.rates.evidence import Candidates
from vqa.rates.reader import WRONG_BPM, Reader, candidate_table
from vqa.rates.tracking import estimate_rates
from vqa.training.export import from_xgboost
from vqa.trials.observation import Observation
from vqa.trials.splits import person_folds

# Evidence that can only speak for a candidate, or only against it. Holding the trees to that keeps them
# sensible on real signals that are cleaner or stranger than any simulated one.
_FOR: tuple[str, ...] = (
    "share",
    "prominence",
    "lead",
    "height",
    "margin",
    "weakest_part",
    "mean_part",
    "chance",
    "belief",
    "support",
)
_FOR += ("likeness", "coherence", "in_step", "kept")
_AGAINST: tuple[str, ...] = (
    "rival_chance",
    "doubt_bpm",
    "ml_qm",
    "half_height",
    "half_prominence",
    "third_part_height",
    "_ratio",
)
_AGAINST += ("background_prominence", "jump_prominence", "change_prominence", "_comb", "track_step_bpm")
_FREE = ("second_height", "odd_prominence", "motion_prominence", "pattern_prominence")
_FOLDS = 3
# The risk is also needed without a video's quality, for the normalised score.
_QUALITY_LEFT_OUT = 0.3

# One signal of one observation, with the features of each window and of the whole.
Example = tuple[Observation, Signal, list[Features]]


def examples_of(observations: Sequence[Observation], kind: str) -> list[Example]:
    return [
        (observation, signal, excerpt.feature_rows(name))
        for observation in observations
        for excerpt in observation.excerpts
        for name, signal in excerpt.signals.items()
        if signal.kind == kind and signal.windows
    ]


def fit_ranker(
    examples: Sequence[Example], others: Sequence[Example] = ()
) -> tuple[Forest, dict[int, Array]]:
    """The ranker, and by each window's `id` the chances from a ranker that never saw its person.

    `others` get such chances too, without being fitted on.
    """
    windows: dict[int, tuple[Observation, Candidates]] = {}
    chosen = {id(window) for _, signal, _ in examples for window in signal.windows}
    for observation, signal, _ in (*examples, *others):
        windows |= {id(window): (observation, window) for window in signal.windows}
    pairs = list(windows.values())
    names = min((window.names for _, window in pairs), key=len)
    table = candidate_table([window for _, window in pairs], names)
    labels = np.concatenate([_labels(*pair) for pair in pairs])
    counts = [len(window.rates_bpm) for _, window in pairs]
    known = np.isfinite(labels) & np.repeat([key in chosen for key in windows], counts)
    folds = np.repeat(person_folds([observation.person for observation, _ in pairs], _FOLDS), counts)
    settings = {"objective": "binary:logistic", "max_depth": 6, "min_child_weight": 8, "eta": 0.1}
    chances = np.zeros(len(table))
    for fold in np.unique(folds):
        rows = known & (folds != fold)
        chances[folds == fold] = _boost(table[rows], labels[rows], names, settings, 220).inplace_predict(
            table[folds == fold]
        )
    ranker = from_xgboost(_boost(table[known], labels[known], names, settings, 220), names)
    return ranker, dict(zip(windows, np.split(chances, np.cumsum(counts)[:-1]), strict=True))


def fit_reader(
    examples: Sequence[Example], ranker: Forest, chances: Mapping[int, Array], ml_qm: Mapping[int, float]
) -> Reader:
    """`chances` and `ml_qm` (by the features' `id`) are held-out predictions, as a new person's will be."""
    rng = np.random.default_rng(0)
    rows, errors_bpm = [], []
    for observation, signal, features in examples:
        windows, whole = estimate_rates(signal.windows, [chances[id(window)] for window in signal.windows])
        for index, estimate in enumerate([*windows, whole] if len(windows) > 1 else windows):
            error_bpm = _errors_bpm(
                observation, estimate.start_s, estimate.end_s, np.array([estimate.rate_bpm])
            )[0]
            if not np.isnan(error_bpm):
                quality = (
                    ml_qm[id(features[index])] if features and rng.random() > _QUALITY_LEFT_OUT else None
                )
                rows.append(estimate.evidence | {"ml_qm": quality})
                errors_bpm.append(error_bpm)
    names = list(dict.fromkeys(name for row in rows for name in row))
    table, errors = table_of(rows, names), np.array(errors_bpm)
    wrong = errors > WRONG_BPM
    settings: dict[str, Any] = {
        "objective": "binary:logistic",
        "max_depth": 4,
        "min_child_weight": 25,
        "eta": 0.05,
    }
    risk = _boost(table, wrong, names, settings, 260, direction=-1)
    settings = {
        "objective": "reg:quantileerror",
        "quantile_alpha": 0.85,
        "max_depth": 4,
        "min_child_weight": 60,
    }
    precision = _boost(
        table[~wrong], np.log(errors[~wrong] + 0.2), names, settings | {"eta": 0.08}, 120, direction=0
    )
    return Reader(ranker, from_xgboost(risk, names), from_xgboost(precision, names))


def _labels(observation: Observation, window: Candidates) -> Array:
    errors_bpm = _errors_bpm(observation, window.start_s, window.end_s, window.rates_bpm)
    return np.where(np.isnan(errors_bpm), np.nan, errors_bpm <= WRONG_BPM)


def _errors_bpm(observation: Observation, start_s: float, end_s: float, rates_bpm: Array) -> Array:
    """Without a pulse every rate is infinitely wrong; NaN where the reference cannot say."""
    if not observation.has_pulse:
        return np.full(len(rates_bpm), np.inf)
    return np.abs(rates_bpm - observation.reference.rate_bpm(start_s, end_s))


def _boost(
    table: Array,
    labels: Array,
    names: Sequence[str],
    settings: dict[str, Any],
    rounds: int,
    direction: int = 1,
) -> Any:
    import xgboost

    signs = [
        0 if name.endswith(_FREE) else -1 if name.endswith(_AGAINST) else int(name.endswith(_FOR))
        for name in names
    ]
    shared = {"subsample": 0.7, "colsample_bytree": 0.5, "lambda": 5, "max_bin": 64, "seed": 0}
    constraints = {"monotone_constraints": tuple(direction * sign for sign in signs)}
    return xgboost.train(shared | settings | constraints, xgboost.DMatrix(table, labels), rounds)
