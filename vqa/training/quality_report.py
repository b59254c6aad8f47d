"""How well the quality metrics follow the error, on people and on degradations that they were not fitted on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vqa.arrays import Array
from vqa.quality.metrics import QualityModel
from vqa.training.fit_quality import fit_quality
from vqa.training.quality_data import QualityRow, rises_by_factor

_KIND_FOLDS = 3


def fit_on(rows: Sequence[QualityRow], rises: Mapping[str, float] | None = None) -> QualityModel:
    targets = np.array([row.target for row in rows])
    return fit_quality(
        [row.features for row in rows], targets, rises_by_factor(rows) if rises is None else rises
    )


def report_quality(
    model: QualityModel, train: Sequence[QualityRow], test: Sequence[QualityRow]
) -> list[dict[str, Any]]:
    """One row per model, way of training and kind of test. Only whole recordings are scored."""
    test = [row for row in test if row.is_recording]
    copies = [row for row in test if _kind(row) != "original"]
    report = _correlations(
        "with copies" if copies else "originals only", "unseen people", test, _predict(model, test)
    )
    if not copies:
        return report
    plain = fit_on([row for row in train if _kind(row) == "original"])
    report += _correlations("originals only", "unseen people", test, _predict(plain, test))
    # Each kind of degradation is scored by a model that saw none of it.
    kinds = sorted({(row.observation.factor, _kind(row)) for row in copies})
    held_rows, parts = [], []
    for fold in range(min(_KIND_FOLDS, len(kinds))):
        hidden = {kind for _, kind in kinds[fold::_KIND_FOLDS]}
        held = [row for row in copies if _kind(row) in hidden]
        parts.append(_predict(fit_on([row for row in train if _kind(row) not in hidden]), held))
        held_rows += held
    predictions = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    report += _correlations("with copies", "unseen people and degradations", held_rows, predictions)
    return report + _correlations(
        "originals only", "unseen people and degradations", copies, _predict(plain, copies)
    )


def _kind(row: QualityRow) -> str:
    return row.observation.condition.partition("=")[0]


def _predict(model: QualityModel, rows: Sequence[QualityRow]) -> dict[str, Array]:
    features = [row.features for row in rows]
    return (
        {"ml_qm": model.ml_qm(features), **model.members(features), "ws_qm": model.ws_qm(features)}
        if rows
        else {}
    )


def _correlations(
    training: str, test: str, rows: Sequence[QualityRow], predictions: dict[str, Array]
) -> list[dict[str, Any]]:
    from scipy.stats import rankdata

    targets, maes_bpm = np.array([(row.target, row.mae_bpm) for row in rows]).reshape(-1, 2).T
    read = np.isfinite(maes_bpm)
    return [
        {
            "training": training,
            "test": test,
            "model": name,
            "recordings": len(rows),
            "pearson": _pearson(predicted, targets),
            "spearman": _pearson(rankdata(predicted), rankdata(targets)),
            "pearson_uncapped": _pearson(predicted[read], maes_bpm[read]),
        }
        for name, predicted in predictions.items()
    ]


def _pearson(first: Array, second: Array) -> float | None:
    if len(first) < 3 or min(np.ptp(first), np.ptp(second)) < 1e-12:
        return None
    return round(float(np.corrcoef(first, second)[0, 1]), 3)
