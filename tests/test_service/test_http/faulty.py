"""Backends that go wrong, which the tests' service enables."""

import os
import signal
import sys

SECRET = "what-a-backend-saw"


def crash(traces):
    os.kill(os.getpid(), signal.SIGSEGV)


def blurt(traces):
    print(SECRET, flush=True)
    print(SECRET, file=sys.stderr, flush=True)
    raise RuntimeError(SECRET)
