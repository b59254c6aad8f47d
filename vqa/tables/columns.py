"""The names that people give their columns."""

import re
import unicodedata
from functools import lru_cache

PATH = ("path", "video_path", "video_file", "file_path", "file_name", "file", "video", "video_name", "clip")
TIME = (
    *("time_s", "time_ms", "time_us", "time_ns", "time", "timestamp", "times", "timestamps", "t"),
    *("elapsed", "elapsed_time", "seconds", "sec", "milliseconds", "millis", "ms", "date_time", "zeit"),
    *(
        "sensor_timestamp",
        "unix_timestamp",
        "timestamp_unix",
        "unix_time",
        "time_stamp",
        "frame_time",
        "start_date",
    ),
    *("temps", "tiempo", "tempo", "tijd", "tid", "czas", "aika", "zaman", "время", "时间", "時間", "시간"),
)
PPG = ("ppg", "contact_ppg", "bvp", "pleth", "pulse_wave", "waveform", "wave", "gt_ppg", "ppg_signal")
ECG = ("ecg", "ekg")
RATE = (
    "heart_rate_bpm",
    "heart_rate",
    "hr",
    "bpm",
    "pulse_rate",
    "rate_bpm",
    "pulse_bpm",
    "reference_bpm",
    "pr",
)
BEATS = ("beat_time_s", "beat_time_ms", "beat_times_s")
# The time from one beat to the next.
INTERVALS = (
    *("rr_interval", "rr_intervals", "rr_intervall", "rr", "rri", "ibi", "inter_beat_interval"),
    *("pp_interval", "ppi", "nn_interval", "nn", "intervalo_rr", "intervalle_rr", "intervallo_rr"),
)
BELT = (
    *("breathing", "respiration", "resp", "rsp", "belt", "breathing_belt", "respiration_belt", "resp_belt"),
    *("resp_volts", "breath", "d_br", "thorax", "thor", "resp_thorax", "resp_chest", "pzt"),
)
BREATHING_RATE = (
    *("breathing_rate_per_min", "breathing_rate", "respiration_rate", "respiratory_rate", "resp_rate"),
    *("rsp_rate", "breath_rate", "breaths_per_min", "breaths_per_minute", "brpm"),
)
BREATHS = ("breath_time_s", "breath_times_s")

SECONDS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\u03bcs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
UNITS = {*SECONDS_PER_UNIT, "bpm", "hz", "au", "mv", "v", "\u03bcv", "mmhg", "1min"}


@lru_cache(maxsize=8192)
def words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def key(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return "".join(words(name))


def bare_key(name: str) -> str:
    """The key without the unit: `Time (ms)`, `time_ms` and `time in ms` all give `time`."""
    parts = words(re.sub(r"[(\[][^()\[\]]*[)\]]", " ", name))
    if len(parts) > 1 and parts[-1] in UNITS:
        parts = parts[:-2] if parts[-2] == "in" else parts[:-1]
    return "".join(parts)


def seconds_per_unit(name: str) -> float | None:
    """The unit of time that a column's name states, if it does."""
    parts = words(name)
    stated = [SECONDS_PER_UNIT[word] for word in parts if word in SECONDS_PER_UNIT]
    return stated[-1] if stated else None


def colours(names: list[str]) -> list[str] | None:
    """The red, the green and the blue column, such as `r`, `Red`, `mean_r` or `R avg`."""
    filler = "(?:mean|avg|average|raw|rgb|skin|face|roi|channel|ch|value|trace|signal)*"
    found = [
        [name for name in names if re.fullmatch(f"{filler}(?:{colour}){filler}", bare_key(name))]
        for colour in ("r|red", "g|green", "b|blue")
    ]
    return [fits[0] for fits in found] if all(len(fits) == 1 for fits in found) else None


_KNOWN = {
    key(name)
    for name in (
        *PATH,
        *TIME,
        *PPG,
        *ECG,
        *RATE,
        *BEATS,
        *INTERVALS,
        *BELT,
        *BREATHING_RATE,
        *BREATHS,
        "pulse",
        "subject",
        "reference",
    )
}


def is_known(name: str) -> bool:
    return len(name) < 60 and (key(name) in _KNOWN or bare_key(name) in _KNOWN)
