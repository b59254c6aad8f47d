"""Keeping a process, and the video in its memory, from outliving the server."""

import ctypes
import os
import signal
import sys

_SET_PARENT_DEATH_SIGNAL, _SET_DUMPABLE = 1, 4


def die_with_parent(parent_id: int) -> None:
    """On Linux the kernel sees to it, even if this process is stuck and the parent got SIGKILL.

    The parent is the thread that started this process, so that thread must live as long.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL, 0, 0, 0)
        if os.getppid() != parent_id:
            os._exit(1)


def forbid_core_dumps(*, strictly: bool = False) -> None:
    """A dump would put frames on disk.

    `strictly` also stops crash collectors, which ignore the limit, but closes this process's /proc/PID/fd.
    """
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if strictly and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_DUMPABLE, 0, 0, 0, 0)
