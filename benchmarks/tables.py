"""Whether the time and memory to read a waveform grow in proportion to its length.

python -m benchmarks.tables
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from vqa.datasets import read_reference

_RATE_HZ = 128


def write(path: Path, hours: int) -> None:
    with path.open("w") as file:
        file.write("time_s,ppg\n")
        for hour in range(hours):
            times_s = 3600 * hour + np.arange(3600 * _RATE_HZ) / _RATE_HZ
            file.writelines(map("{:.4f},{:.5f}\n".format, times_s.tolist(), np.sin(7 * times_s).tolist()))


def measure(path: Path) -> str:
    start_s = time.process_time()
    reference = read_reference(path)
    read_s, read_mb = time.process_time() - start_s, _peak_mb()
    rate_bpm = reference.rate_bpm(*(reference.span_s or (0, 0)))
    return (
        f"{path.stat().st_size / 1e6:.0f} MB: read in {read_s:.1f} s and {read_mb:.0f} MB; with all its beats"
        f" ({rate_bpm:.1f} bpm), {time.process_time() - start_s:.1f} s and {_peak_mb():.0f} MB"
    )


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for hours in (6, 24):
            write(path := Path(folder, "ppg.csv"), hours)
            with ProcessPoolExecutor(1) as pool:
                print(f"{hours} hours at {_RATE_HZ} Hz,", pool.submit(measure, path).result())
