"""Making a stream's timestamps start at zero and rise."""

# A step back of more than this is a restarted clock; a smaller one is a misplaced frame.
_RESTART_S = 0.5


class Clock:
    def __init__(self, faults: set[str]) -> None:
        self._faults = faults
        self._offset_s = 0.0
        self._last_s: float | None = None
        self._step_s = 1e-3

    def tick(self, stamp_s: float | None) -> float | None:
        """The frame's time, or None for a frame that cannot be placed."""
        if stamp_s is None:
            self._faults.add("bad_timestamps")
            return None
        if self._last_s is None:
            self._offset_s, self._last_s = stamp_s, 0.0
            return 0.0
        time_s = stamp_s - self._offset_s
        if time_s <= self._last_s:
            self._faults.add("bad_timestamps")
            if time_s > self._last_s - _RESTART_S:
                return None
            time_s = self._last_s + self._step_s
            self._offset_s = stamp_s - time_s
        self._step_s, self._last_s = time_s - self._last_s, time_s
        return time_s
