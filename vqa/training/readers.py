"""`vqa train --readers`: the data that each reader is fitted on, and the order in which they are fitted."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from vqa.arrays import Progress
from vqa.backends.protocol import Sight
from vqa.backends.registry import BUILT_IN, BY_COLOUR, DEFAULT_BACKEND, built_in_seeing, find_backend
from vqa.batch import Workers, heartbeat, run_jobs
from vqa.errors import DatasetError
from vqa.model.calibration import COLOURS, WAVEFORM
from vqa.rates.analysis import READER_BY_SIGHT, reader_of
from vqa.rates.mixture import MixtureNet
from vqa.rates.reader import Reader
from vqa.simulation.colours import simulate_colours
from vqa.simulation.replay import SPEEDS
from vqa.simulation.wander import log_uniform
from vqa.simulation.waveforms import simulate_waveform
from vqa.training.fit_calibration import MIN_PEOPLE
from vqa.training.fit_mixture import Schedule
from vqa.training.fit_readers import examples_of, fit_alone, fit_pooled
from vqa.training.quality_data import QualityRow, quality_rows
from vqa.training.quality_report import fit_on
from vqa.trials.cases import Case
from vqa.trials.observation import Observation, Plan, observe_case, observe_waveform
from vqa.trials.splits import person_folds

_REPLAYS = 16  # of each case
_MOST_REPLAYS = 10000
_NEW_HEART_SHARES = {True: 0.7, False: 0.3}  # of the replays, by whether the recording has a pulse
_SIGNALS = 12000  # simulated waveforms, and as many colour traces
# Simulated signals are all different. Replays share the noise of a few recordings, which a reader must not learn.
_PLENTY, _SCARCE = Schedule(4000, 6e-3, 0.08), Schedule(2000, 3e-3, 0.8)
_SCHEDULES = {WAVEFORM: _PLENTY, COLOURS: _PLENTY, DEFAULT_BACKEND: Schedule(2500, 3e-3, 0.6)}
# The share of the replays that other backends than the default also read, by what they see.
_REPLAY_SHARES: dict[Sight, float] = {"colour": 0.3, "brightness": 0.12, "motion": 0.5}


def fit_readers(
    cases: Sequence[Case],
    observations: Sequence[Observation],
    cache: Path | None,
    seed: int,
    workers: Workers,
    progress: Progress | None,
) -> tuple[dict[str, Reader], list[QualityRow]]:
    """The readers, and the rows to fit the quality metrics on. Both arguments are of the training people."""
    if len({observation.person for observation in observations}) < MIN_PEOPLE:
        raise DatasetError(f"Fitting the readers needs {MIN_PEOPLE} training people. Leave --readers out.")
    more = _replays(cases, observations, cache, seed, workers, progress)
    more += simulated_signals(_SIGNALS, seed, workers, progress)
    kinds = [
        WAVEFORM,
        COLOURS,
        *READER_BY_SIGHT.values(),
        *(reader_of(find_backend(name)) for name in BUILT_IN),
    ]
    examples = {kind: examples_of([*observations, *more], kind) for kind in kinds}
    # Each begins where the waveform's reader ended, which has seen the most shapes of pulse and noise.
    alone: dict[str, MixtureNet] = {}
    for kind, own in examples.items():
        alone[kind] = fit_alone(own, _SCHEDULES.get(kind, _SCARCE), alone.get(WAVEFORM))
    rows = quality_rows(observations, alone)
    ml_qm, pooled = _held_out_ml_qm(rows, observations), dict[str, MixtureNet]()
    for kind, own in examples.items():
        schedule = _SCHEDULES.get(kind, _SCARCE)
        pooled[kind] = fit_pooled(
            own, alone[kind], ml_qm, schedule._replace(steps=schedule.steps // 2), pooled.get(WAVEFORM)
        )
    return {kind: Reader(alone[kind], pooled[kind]) for kind in examples}, rows


def simulated_signals(
    count: int,
    seed: int,
    workers: Workers = None,
    progress: Progress | None = None,
    *,
    excerpts: bool = False,
) -> list[Observation]:
    """That many waveforms and colour traces, as other tools give them."""
    jobs = [(kind, seed, number, excerpts) for kind in (WAVEFORM, COLOURS) for number in range(count)]
    return list(run_jobs(simulated_signal, jobs, workers=workers, progress=progress))


def simulated_signal(kind: str, seed: int, number: int, excerpts: bool = False) -> Observation:
    simulate = simulate_colours if kind == COLOURS else simulate_waveform
    times_s, values, reference = simulate(np.random.default_rng([seed, number]))
    name = f"{kind} {seed} {number}"
    return observe_waveform(name, name, times_s, values, reference, shorter_excerpts=excerpts)


def _replays(
    cases: Sequence[Case],
    observations: Sequence[Observation],
    cache: Path | None,
    seed: int,
    workers: Workers,
    progress: Progress | None,
) -> list[Observation]:
    """Replaying a scan faster or slower, and in other light, gives new examples at almost no cost."""
    beating = {(item.id, item.condition): item.has_pulse for item in observations}
    used = [case for case in cases if (case.recording.id, case.condition) in beating]
    rng, jobs = np.random.default_rng(seed), []
    count = max(1, min(_REPLAYS, _MOST_REPLAYS // len(used)))
    with_views = [name for name in BY_COLOUR if find_backend(name).needs.views]
    for case in used:
        plans = []
        for _ in range(count):
            names = [DEFAULT_BACKEND]
            new_heart = rng.random() < _NEW_HEART_SHARES[beating[case.recording.id, case.condition]]
            for sight, share in _REPLAY_SHARES.items():
                if rng.random() < share and not (sight == "motion" and (case.recipe or new_heart)):
                    plain = [name for name in built_in_seeing(sight) if name not in with_views]
                    names += [*with_views * (sight == "colour"), str(rng.choice(plain))]
            plans.append((list(dict.fromkeys(names)), log_uniform(rng, *SPEEDS), new_heart))
        jobs.append((case, cache, plans))
    made = run_jobs(_replay, jobs, workers=workers, progress=progress, if_lost=lambda job, why: [])
    return [item for items in made for item in items]


def _replay(
    case: Case, cache: Path | None, plans: Sequence[tuple[list[str], float, bool]]
) -> list[Observation]:
    backends = {name: find_backend(name) for names, *_ in plans for name in names}
    seen = case.observe(cache, extras={extra for backend in backends.values() for extra in backend.extras})
    made = []
    for number, (names, speed, new_heart) in enumerate(plans):
        heartbeat()
        plan = Plan(
            [backends[name] for name in names],
            shorter_excerpts=number % 3 == 0,
            features=False,
            new_heart=new_heart,
        )
        made.append(observe_case(case, plan, speed, seen))
    return [item for item in made if isinstance(item, Observation)]


def _held_out_ml_qm(rows: Sequence[QualityRow], observations: Sequence[Observation]) -> Mapping[int, float]:
    """By the `id` of each set of features, the ML_QM of a model that never saw its person."""
    people = sorted({observation.person for observation in observations})
    folds = dict(zip(people, person_folds(people, 3).tolist(), strict=True))
    ml_qm: dict[int, float] = {}
    for fold in set(folds.values()):
        model = fit_on([row for row in rows if folds[row.observation.person] != fold])
        held = [
            row
            for observation in observations
            if folds[observation.person] == fold
            for excerpt in observation.excerpts
            for row in excerpt.feature_rows(DEFAULT_BACKEND)
        ]
        ml_qm |= dict(zip(map(id, held), model.ml_qm(held).tolist(), strict=True))
    return ml_qm
