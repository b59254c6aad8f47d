from functools import partial
from operator import call

import psutil
import pytest

from tests.test_vqa.test_audit import trouble
from vqa.batch import Runner, run_jobs
from vqa.errors import ParameterError, VqaError, check_option


def run_locally(jobs, workers, timeout_s):
    with Runner(workers, timeout_s=timeout_s) as runner:
        return list(runner.outcomes(call, [(job,) for job in jobs]))


def test_a_crash_or_a_hang_costs_only_its_own_job(tmp_path):
    jobs = [
        trouble.hang,
        partial(trouble.slow_and_noisy, 25),
        trouble.crash,
        partial(trouble.crash_once, tmp_path / "flag"),
        partial(pow, 2, 5),
    ]
    found = dict(run_locally(jobs, workers=2, timeout_s=2))
    assert (found[0].code, found[2].code) == ("hung", "crashed")
    assert "2 s" in found[0].message and "SIGTERM" in found[2].message
    assert [found[1], found[3], found[4]] == ["finished", "survived", 32]


def test_an_error_for_the_whole_run_stops_it_and_leaves_no_child():
    before = set(psutil.Process().children())
    with pytest.raises(ParameterError, match="Unknown thing"):
        list(run_locally([trouble.hang, partial(check_option, "thing", "a", "b")], workers=2, timeout_s=600))
    assert set(psutil.Process().children()) <= before


def test_results_keep_their_order_and_a_fault_names_its_job():
    steps, jobs = [], [(1, number) for number in (4, 0, 2)]
    found = run_jobs(
        lambda top, bottom: top / bottom,
        jobs,
        workers=2,
        progress=lambda *step: steps.append(step),
        if_lost=lambda job, why: (job, "ZeroDivisionError" in why),
    )
    assert list(found) == [0.25, ((1, 0), True), 0.5]
    assert steps == [(done, 3) for done in range(4)]
    with pytest.raises(VqaError, match=r"Job 2 of 3 .*ZeroDivisionError"):
        list(run_jobs(divmod, jobs, workers=1))
