import numpy as np
import pytest

from conformal import CalibrationError, choose_gate


def draw(rng, people, each=8):
    """An answer is wrong as often as its doubt says, but all of one person's go wrong together."""
    doubts = rng.uniform(0, 0.4, (people, each))
    return doubts.ravel(), (rng.random((people, 1)) < doubts).ravel(), np.repeat(np.arange(people), each)


def test_the_bound_holds_with_its_confidence_and_is_not_idle():
    rng, true_shares = np.random.default_rng(0), []
    for _ in range(120):
        doubts, wrong, people = draw(rng, 300)
        try:
            gate = choose_gate(doubts, wrong, 0.1, people=people, confidence=0.9)
        except CalibrationError:
            continue
        true_shares.append(gate / 2)  # the mean of the accepted doubts
    assert len(true_shares) > 80
    assert np.sum(np.array(true_shares) > 0.1) <= 12
    assert np.median(true_shares) > 0.06


def test_people_count_and_not_their_answers():
    doubts, wrong = np.zeros(5000), np.zeros(5000, bool)
    assert choose_gate(doubts, wrong, 0.02, people=np.arange(5000) % 114) == 0
    with pytest.raises(CalibrationError, match=r"takes 114 people.*there are 20.*ask for 0.109"):
        choose_gate(doubts, wrong, 0.02, people=np.arange(5000) % 20)


def test_answers_that_are_too_often_wrong_get_no_gate():
    with pytest.raises(CalibrationError, match="Allow a larger share"):
        choose_gate(np.zeros(500), np.arange(500) % 10 == 0, 0.02)
