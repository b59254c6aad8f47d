"""Turning scikit-learn's and XGBoost's fitted trees into a `Forest`."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from vqa.arrays import Array
from vqa.forest import Forest

# Per node: left child (-1 at a leaf), right child, feature, threshold or output, and whether NaN goes right.
_Tree = tuple[Array, Array, Array, Array, Array]


def from_xgboost(booster: Any, names: Sequence[str]) -> Forest:
    """A regressor."""
    learner = json.loads(booster.save_raw("json"))["learner"]
    trees = []
    for tree in learner["gradient_booster"]["model"]["trees"]:
        left, values = np.array(tree["left_children"]), np.array(tree["split_conditions"], "f4")
        # XGBoost goes left below the threshold; a forest goes left at or below it.
        values = np.where(left < 0, values, np.nextafter(values, np.float32(-np.inf)))
        right, features = np.array(tree["right_children"]), np.array(tree["split_indices"])
        trees.append((left, right, features, values, np.array(tree["default_left"]) == 0))
    base = float(learner["learner_model_param"]["base_score"].strip("[]"))
    return _joined(trees, names, base)


def from_sklearn(model: Any, names: Sequence[str]) -> Forest:
    """A random forest, extra trees or gradient boosting regressor."""
    boosted = hasattr(model, "learning_rate")
    estimators = np.ravel(model.estimators_) if boosted else model.estimators_
    weight = model.learning_rate if boosted else 1 / len(estimators)
    trees = []
    for tree in (estimator.tree_ for estimator in estimators):
        thresholds = tree.threshold.astype("f4")
        # Rounding a threshold up could send a value that lies just above it the other way.
        thresholds = np.where(
            thresholds > tree.threshold, np.nextafter(thresholds, np.float32(-np.inf)), thresholds
        )
        values = np.where(tree.children_left < 0, weight * tree.value[:, 0, 0], thresholds)
        trees.append(
            (tree.children_left, tree.children_right, tree.feature, values, tree.missing_go_to_left == 0)
        )
    return _joined(trees, names, float(model.init_.constant_.item()) if boosted else 0.0)


def _joined(trees: list[_Tree], names: Sequence[str], offset: float) -> Forest:
    sizes = [len(tree[0]) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    left, right, features, values, missing_right = (np.concatenate(part) for part in zip(*trees, strict=True))
    leaf = left < 0
    children = np.column_stack([left, right]) + np.repeat(roots, sizes)[:, None]
    children[leaf] = np.flatnonzero(leaf)[:, None]
    depth, level = 0, roots
    while len(level := level[~leaf[level]]):
        depth, level = depth + 1, children[level].ravel()
    return Forest(
        np.array(names),
        roots.astype("i4"),
        np.where(leaf, 0, features).astype("i2"),
        values.astype("f4"),
        children.astype("i4"),
        missing_right,
        offset,
        depth,
        logistic=False,
    )
