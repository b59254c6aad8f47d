from itertools import pairwise

import numpy as np
import pytest

from conformal import Calibration, CalibrationError, calibrate_sets, density_sets

GRID = np.linspace(0, 100, 401)


def bump(centres, scale):
    return np.exp(-np.abs(GRID - np.asarray(centres)[..., None]) / scale)


def draw(rng, people, each=1):
    """The truth is near a centre or near its double. The density knows both, but is too sure of itself."""
    centres = rng.uniform(20, 45, people * each)
    noise = np.repeat(rng.lognormal(0, 0.5, people), each) * rng.laplace(0, 1, people * each)
    truths = centres * rng.choice([1, 2], len(centres), p=[0.7, 0.3]) + noise
    return 0.8 * bump(centres, 0.6) + 0.2 * bump(2 * centres, 0.6), truths, np.repeat(np.arange(people), each)


def holds(edges, value):
    return bool(((edges[:, 0] <= value) & (value <= edges[:, 1])).any())


def test_the_set_of_a_normal_density_is_its_central_interval():
    mass = Calibration.from_errors(np.full(50, 0.9545))
    (edges,) = density_sets(np.exp(-0.5 * ((GRID - 50) / 5) ** 2), GRID, mass, 0.9)
    assert edges.tolist() == [pytest.approx([40, 60], abs=0.15)]


@pytest.mark.parametrize(("people", "each"), [(150, 1), (30, 6)])
def test_sets_keep_the_promise_with_a_wrong_density_and_leave_out_the_valley(people, each):
    rng, inside, sizes = np.random.default_rng(0), [], []
    for _ in range(40):
        densities, truths, whose = draw(rng, people, each)
        calibration = calibrate_sets(densities, GRID, truths, people=whose)
        densities, truths, _ = draw(rng, 100)
        sets = density_sets(densities, GRID, calibration, 0.9)
        inside += map(holds, sets, truths)
        sizes += [np.diff(edges).sum() / np.ptp(edges) for edges in sets]
    assert 0.885 < np.mean(inside) < 0.94
    assert np.mean(sizes) < 0.4


def test_sets_are_nested_even_where_a_class_runs_out_of_samples():
    rng = np.random.default_rng(1)
    densities, truths, _ = draw(rng, 1000)
    truths[:30] += 6  # a small class with the largest scores
    calibration = calibrate_sets(densities, GRID, truths, classes=["hard"] * 30 + ["easy"] * 970)
    levels = (0.5, 0.9, 0.96, 0.97, 0.98, 0.995)
    sets = [density_sets(densities[0], GRID, calibration, level, classes="hard")[0] for level in levels]
    for lower, higher in pairwise(sets):
        assert all(holds(higher, value) for value in GRID if holds(lower, value))


@pytest.mark.parametrize(
    ("densities", "grid", "message"),
    [
        ([[1, 1]], [0, 1, 2], "one value per point"),
        ([[1, 1, 1]], [0, 1, 3], "even steps"),
        ([[0, 0, 0]], [0, 1, 2], "above 0 somewhere"),
        ([[1, 1, 1]] * 2, [0, 1, 2], "one finite reference"),
    ],
)
def test_bad_densities_name_the_cause(densities, grid, message):
    with pytest.raises(CalibrationError, match=message):
        calibrate_sets(densities, grid, [1])
