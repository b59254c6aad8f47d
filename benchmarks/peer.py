"""One contender in a process of its own, for `benchmarks.speed`. It may run under another Python.

    python peer.py TOOL REPEATS VIDEO...

Prints JSON: per video the rate and the seconds that each repeat took, and the process's peak memory.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path


def load(tool: str) -> Callable[[str], float | None]:
    if tool == "decode":
        import av

        def decode(path: str) -> None:
            with av.open(path) as container:
                for _ in container.decode(video=0):
                    pass

        return decode
    if tool == "vqa":
        import vqa

        return lambda path: vqa.measure(path).heart_rate_bpm
    if tool == "vitallens":
        import vitallens

        local = vitallens.VitalLens(method="pos", export_to_json=False)
        return lambda path: next(
            (face["vitals"].get("heart_rate", {}).get("value") for face in local(path)), None
        )
    import rppg

    model = rppg.Model()
    return lambda path: (model.process_video(path) or {}).get("hr")


def main(tool: str, repeats: str, *paths: str) -> None:
    run, results = load(tool), []
    for path in paths:
        times_s, rate_bpm = [], None
        for _ in range(int(repeats)):
            start_s = time.perf_counter()
            rate_bpm = run(path)
            times_s.append(time.perf_counter() - start_s)
        results.append({"rate_bpm": rate_bpm and float(rate_bpm), "times_s": times_s})
    # getrusage would count the peak of the process that started this one.
    peak_mb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    print("\n" + json.dumps({"videos": results, "peak_mb": peak_mb}))


if __name__ == "__main__":
    main(*sys.argv[1:])
