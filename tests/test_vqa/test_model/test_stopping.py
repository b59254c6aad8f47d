"""The stopping rule keeps its promises on made-up measurements, where stopping at the first narrow look does not."""

import numpy as np
import pytest

from vqa.model.stopping import Look, Replay, StopGate, Stopping

LOOKS = 12


def made_up(rng, count):
    """Each look alone holds 90% of the time. Its width is a noisy guess at its error, as a model's is."""
    spread_bpm = rng.lognormal(np.log(2.2), 0.5, (count, 1)) / np.sqrt(np.linspace(1, 2, LOOKS))
    errors_bpm = np.abs(spread_bpm * rng.normal(size=(count, LOOKS)))
    guesses = spread_bpm * rng.lognormal(0, 0.4, (count, LOOKS))
    reaches_bpm = (guesses * np.quantile(errors_bpm / guesses, 0.9)).round(1)
    return [
        Replay.of(number // 2, [Look(r <= 5, r, max(e - r, 0), e) for r, e in zip(*rows, strict=True)])
        for number, rows in enumerate(zip(reaches_bpm.tolist(), errors_bpm.tolist(), strict=True))
    ]


@pytest.fixture(scope="module")
def unseen():
    return made_up(np.random.default_rng(0), 2000)


def test_stopping_at_the_first_ok_look_breaks_the_promise(unseen):
    stops = [look for replay in unseen if (look := replay.stop(StopGate(5)))]
    assert np.mean([look.miss_bpm == 0 for look in stops]) < 0.87


@pytest.mark.parametrize("level", [0.9, 0.95])
def test_the_calibrated_rule_covers_and_is_seldom_wrong(unseen, level):
    rng, held, wrong, stopped = np.random.default_rng(1), [], [], []
    for _ in range(12):
        rule = Stopping.of(made_up(rng, 200)).rule(level, 5.0)
        assert rule.gate.reach_bpm + rule.sure_margin_bpm <= 5 + 1e-9
        for replay in unseen:
            look = replay.stop(rule.gate)
            stopped.append(look is not None)
            held.append(
                look.miss_bpm <= rule.sure_margin_bpm
                if look
                else replay.last.miss_bpm <= rule.unsure_margin_bpm
            )
            wrong += [look.error_bpm > 5] if look else []
    held, stopped = np.array(held), np.array(stopped)
    assert level - 0.015 < held[stopped].mean() < level + 0.05 and held[~stopped].mean() > level - 0.015
    assert np.mean(wrong) < 0.025 and stopped.mean() > 0.5


def test_stated_risks_keep_a_lucky_calibration_from_opening_the_gate():
    """Wrong peaks are as narrow as right ones, and a reader knows roughly how likely they are."""
    rng = np.random.default_rng(2)

    def replays(count):
        risks = np.minimum(rng.lognormal(np.log(0.04), 1, (count, 1)) / [1, 1.5, 2], 0.5)
        errors_bpm = np.where(rng.random((count, 1)) < risks, 30.0, 1.0)
        return [
            Replay.of(
                n, [Look(r < 0.12, 2, e - 1, e, r, h) for r, e, h in zip(*rows, (3, 2, 1), strict=True)]
            )
            for n, rows in enumerate(zip(risks.tolist(), errors_bpm.tolist(), strict=True))
        ]

    def share_wrong(gate):
        return np.mean([look.error_bpm > 5 for replay in others if (look := replay.stop(gate))])

    others = replays(6000)
    rules = [rule for _ in range(12) if (rule := Stopping.of(replays(150)).rule(0.9, 5.0))]
    assert len(rules) > 8 and share_wrong(StopGate(5)) > 0.033
    assert max(share_wrong(rule.gate) for rule in rules) < 0.026


def test_no_rule_is_offered_that_the_recordings_cannot_back():
    right, wrong = Look(True, 2.0, 0.0, 1.0), Look(True, 1.0, 29.0, 30.0)

    def rule(*looks, level=0.9, tolerance_bpm=5):
        return Stopping.of(Replay.of(n, [look]) for n, look in enumerate(looks)).rule(level, tolerance_bpm)

    assert rule(*[right] * 49) == ((5, 0.5), 0, 0)
    assert rule(*[right] * 49, tolerance_bpm=2.55).gate.reach_bpm == 2.5
    assert rule() is rule(*[right] * 48) is rule(*[right] * 60, wrong) is None
    assert rule(*[right] * 60, level=0.999) is rule(*[right] * 60, tolerance_bpm=1.9) is None


def test_replays_survive_storage_and_damage_is_noticed(unseen):
    assert Stopping.of(unseen[:50]).replays == unseen[:50]
    with pytest.raises(ValueError, match="incomplete"):
        Stopping(np.zeros((3, 2)))
