"""The binary files of recorders and watches: EDF, WFDB and FIT, each through its field's library."""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path

import numpy as np

from vqa.arrays import Array
from vqa.errors import DatasetError
from vqa.tables import limits
from vqa.tables.moments import Moment
from vqa.tables.sheet import Cells, Sheet

# ECG channels are often named by their lead alone.
_LEAD = re.compile(r"(ML)?I{1,3}|M?V[1-6]?|aV[RLF]|MCL[1-6]", re.IGNORECASE)


def read_edf(path: Path) -> list[Sheet]:
    import edfio

    name = repr(str(path))
    with path.open("rb") as file:
        is_bdf = file.read(1) == b"\xff"
    # It warns of a file that was cut off, whose whole records can still be used.
    with warnings.catch_warnings(action="ignore"):
        edf = edfio.read_bdf(path) if is_bdf else edfio.read_edf(path, header_encoding="latin-1")
        if edf.reserved.endswith("+D") and not edf.is_continuous:
            raise DatasetError(f"{name} is an EDF recording with pauses. Export the part that has the video.")
        start = _time_of_day(edf.starttime)
        with suppress(ValueError):  # the date may have been removed
            start = Moment.of(datetime.combine(edf.startdate, edf.starttime))
        for signal in edf.signals:
            limits.check_shape(name, edf.num_data_records * signal.samples_per_data_record)
        channels = (
            (each.label, each.sampling_frequency, each.data.astype(np.float32)) for each in edf.signals
        )
        return _sheets(channels, start)


def read_wfdb(path: Path) -> list[Sheet]:
    name = repr(str(path))
    try:
        import wfdb
    except ImportError:
        raise DatasetError(f"{name} is a WFDB record. To read it: pip install 'rppg-vqa[wfdb]'.") from None
    stem = str(path.absolute().with_suffix(""))
    header = wfdb.rdheader(stem)
    for samples in getattr(header, "samps_per_frame", None) or [1]:
        limits.check_shape(name, (header.sig_len or 0) * (samples or 1), header.n_sig)
    for file in set(getattr(header, "file_name", None) or ()):
        if not (data := path.parent / file).is_file():
            raise DatasetError(f"{name} needs {file!r} beside it. Copy the whole record.")
        limits.check_bytes(repr(str(data)), data.stat().st_size)
    record = wfdb.rdrecord(stem, return_res=32)
    start = _time_of_day(record.base_time) if record.base_time else None
    if record.base_time and record.base_date:
        start = Moment.of(datetime.combine(record.base_date, record.base_time))
    pairs = zip(record.sig_name, record.p_signal.T, strict=True)
    return _sheets(((label or "", float(record.fs), values) for label, values in pairs), start)


def read_fit(path: Path) -> list[Sheet]:
    import fitdecode

    readings = []
    with fitdecode.FitReader(
        path, error_handling=fitdecode.ErrorHandling.IGNORE, check_crc=fitdecode.CrcCheck.RAISE
    ) as fit:
        for frame in fit:
            if isinstance(frame, fitdecode.FitDataMessage) and frame.name == "record":
                moment, rate_bpm = (
                    frame.get_value(key, fallback=None) for key in ("timestamp", "heart_rate")
                )
                if isinstance(moment, datetime) and rate_bpm is not None:
                    readings.append((moment.timestamp(), rate_bpm))
    if not readings:
        return []
    times_s, rates_bpm = np.array(readings, float).T
    content = {"time_s": times_s - times_s[0], "heart_rate_bpm": rates_bpm}
    return [Sheet.of(content, len(readings), start=Moment((times_s[0],), 0))]


def _time_of_day(shown: time) -> Moment:
    return Moment(Moment.of(datetime.combine(datetime(1970, 1, 1), shown)).readings_s, has_date=False)


def _sheets(channels: Iterable[tuple[str, float, Array]], start: Moment | None) -> list[Sheet]:
    """A sheet for each sample rate."""
    by_rate: dict[tuple[float, int], dict[str, Cells | Array]] = {}
    for place, (label, rate_hz, values) in enumerate(channels, 1):
        content = by_rate.setdefault((rate_hz, len(values)), {})
        label = f"ECG {label}" if _LEAD.fullmatch(label) else label or "signal"
        content[f"{label} {place}" if label in content else label] = values
    return [Sheet.of(content, length, rate_hz, start) for (rate_hz, length), content in by_rate.items()]
