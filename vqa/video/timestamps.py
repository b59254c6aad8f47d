"""Giving each frame of a stream a time that starts at zero and rises."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from statistics import median
from typing import TypeVar

# A step back of more than this is a restarted clock; a smaller one is a misplaced frame.
_RESTART_S = 0.5

Item = TypeVar("Item")


def without_strays(
    stamped: Iterable[tuple[float | None, Item]], ahead: int, faults: set[str]
) -> Iterator[tuple[float | None, Item]]:
    """Move a stamp that leaps past one of the `ahead` next ones back between its neighbours.

    Taken at its word, it would push out the frames after it, or lengthen the video by its leap.
    """
    rest = iter(stamped)
    waiting, last_s, unstamped = deque(islice(rest, ahead)), math.inf, 0
    while True:
        waiting.extend(islice(rest, 1))
        if not waiting:
            return
        stamp_s, item = waiting.popleft()
        for places, (later_s, _) in enumerate(waiting, 2):
            if stamp_s is not None and later_s is not None and last_s < later_s <= stamp_s:
                stamp_s = later_s - (later_s - last_s) * (places - 1) / (places + unstamped)
                faults.add("bad_timestamps")
        last_s, unstamped = (last_s, unstamped + 1) if stamp_s is None else (stamp_s, 0)
        yield stamp_s, item


class Clock:
    """`nominal_step_s` is the header's time between frames, which serves until the stamps have shown one."""

    def __init__(self, faults: set[str], nominal_step_s: float | None = None) -> None:
        self._faults = faults
        self._nominal_step_s = nominal_step_s or math.inf
        self._offset_s: float | None = None
        self._steps_s: deque[float] = deque(maxlen=15)  # between neighbours that both had a stamp
        self._stamped_s = 0.0  # the time of the last frame that had one
        self._guessed = 0  # frames since then
        self.last_s: float | None = None

    def tick(self, stamp_s: float | None) -> float | None:
        """The frame's time, or None for a frame that cannot be placed.

        A frame without a stamp follows the one before at the usual step. That is no fault: MPEG streams
        need not stamp every frame, and an AVI has no stamp left for the frames that a decoder held back.
        """
        time_s = self._next_s() if stamp_s is None else self._by_stamp(stamp_s)
        if time_s is None:
            self._faults.add("bad_timestamps")
        elif stamp_s is None:
            self.last_s, self._guessed = time_s, self._guessed + 1
        else:
            self.last_s, self._stamped_s, self._guessed = time_s, time_s, 0
        return time_s

    def _next_s(self) -> float | None:
        if self.last_s is None:
            return 0.0
        step_s = median(self._steps_s) if self._steps_s else self._nominal_step_s
        return self.last_s + step_s if step_s < math.inf else None

    def _by_stamp(self, stamp_s: float) -> float | None:
        if self._offset_s is not None and self.last_s is not None:
            time_s = stamp_s - self._offset_s
            if time_s > self.last_s:
                if not self._guessed:
                    self._steps_s.append(time_s - self.last_s)
                return time_s
            self._faults.add("bad_timestamps")
            if time_s > self._stamped_s:  # the guesses ran ahead, so their step was too long
                self._steps_s.clear()
                self._nominal_step_s = (time_s - self._stamped_s) / (self._guessed + 1)
            elif time_s > self._stamped_s - _RESTART_S:
                return None
        next_s = self._next_s()
        time_s = (self.last_s or 0) + 1e-3 if next_s is None else next_s
        self._offset_s = stamp_s - time_s
        return time_s
