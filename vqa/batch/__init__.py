"""The one way to run work over many recordings: in child processes, here or on a Dask cluster."""

from vqa.batch.child import Lost, heartbeat
from vqa.batch.runner import TIMEOUT_S, Job, Runner, Workers, run_jobs

__all__ = ["TIMEOUT_S", "Job", "Lost", "Runner", "Workers", "heartbeat", "run_jobs"]
