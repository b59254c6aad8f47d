"""A bound on how often accepted answers are wrong, by Learn-then-Test (Angelopoulos et al. 2021)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from conformal.calibration import Array
from conformal.errors import CalibrationError

_MOST_GATES = 100


def choose_gate(
    doubts: ArrayLike,
    wrong: ArrayLike,
    max_wrong: float,
    *,
    people: ArrayLike | None = None,
    confidence: float = 0.9,
) -> float:
    """The largest doubt to accept, so that at most `max_wrong` of a new person's accepted answers are wrong.

    The bound is on the mean over people of each one's share. It fails for at most `1 - confidence` of
    calibration sets. A person counts once, however many answers they gave.
    """
    from mapie.risk_control.methods import compute_hoeffding_bentkus_p_value

    doubts, wrong = np.asarray(doubts, float), np.asarray(wrong, bool)
    whose = np.arange(doubts.size) if people is None else np.unique(people, return_inverse=True)[1]
    if not (0 < max_wrong < 1 and 0 < confidence < 1):
        raise CalibrationError("The share that may be wrong and the confidence must lie between 0 and 1.")
    if doubts.ndim != 1 or not doubts.shape == wrong.shape == whose.shape or np.isnan(doubts).any():
        raise CalibrationError("Give one doubt, one outcome and one person per answer.")
    needed, present = people_needed(max_wrong, confidence), len(set(whose.tolist()))
    if present < needed:
        raise CalibrationError(
            f"Showing that at most {max_wrong:g} are wrong, with a confidence of {confidence:g}, takes {needed} "
            f"people with an accepted answer even if none is wrong, but there are {present}. Add people"
            + (f", or ask for {_least_share(present, confidence):g} or more." if present > 1 else ".")
        )
    gates = np.unique(np.quantile(doubts, np.linspace(0, 1, _MOST_GATES), method="higher"))
    shares, counts = np.array([_share_wrong(doubts <= gate, wrong, whose) for gate in gates]).T
    # Gates are tested from strict to lax until one fails, which needs no correction for testing many. The first
    # is chosen without a look at the outcomes: it has enough people to pass despite an error or two.
    first = int(np.argmax(counts >= max(needed, min(0.8 * present, 5 * needed))))
    p_values = compute_hoeffding_bentkus_p_value(shares, counts, max_wrong)[first:, 0]
    passed = int(np.cumprod(p_values <= 1 - confidence).sum())
    if not passed:
        raise CalibrationError(
            f"Even among the surest answers of {counts[first]:.0f} people, {shares[first]:.1%} are wrong, which "
            f"does not show a share under {max_wrong:g} with a confidence of {confidence:g}. "
            "Allow a larger share, or add people."
        )
    return float(gates[first + passed - 1])


def people_needed(max_wrong: float, confidence: float) -> int:
    return math.ceil(math.log(1 - confidence) / math.log(1 - max_wrong))


def _least_share(people: int, confidence: float) -> float:
    return math.ceil(1000 * (1 - (1 - confidence) ** (1 / people))) / 1000


def _share_wrong(accepted: Array, wrong: Array, whose: Array) -> tuple[float, int]:
    counts = np.bincount(whose[accepted])
    errors = np.bincount(whose[accepted], wrong[accepted])
    return float(np.mean(errors[counts > 0] / counts[counts > 0])), int(np.count_nonzero(counts))
