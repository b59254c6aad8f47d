"""How many threads one video may use."""

import os

SETTING = "VQA_THREADS"


def decoder_threads() -> int:
    """Threads for a codec. Workers that already fill the cores set `VQA_THREADS=1`."""
    setting = os.environ.get(SETTING, "")
    if setting.isdigit() and int(setting) > 0:
        return int(setting)
    # Each thread holds frames of its own, and more than four outrun the analysis.
    return min(4, os.cpu_count() or 1)
