"""Heart rates in XML: Apple Health's export.xml, and the TCX and GPX files of sports watches."""

from pathlib import Path
from xml.parsers import expat

from vqa.tables import limits
from vqa.tables.sheet import Cells, Sheet

_APPLE_RATE = "HKQuantityTypeIdentifierHeartRate"
_POINTS = ("Trackpoint", "trkpt")
_FIELDS = {"Time": "time", "time": "time", "HeartRateBpm": "rate", "hr": "rate", "heartrate": "rate"}
_BLOCK_ROWS = 50_000


def read(path: Path) -> list[Sheet]:
    log = _Log(repr(str(path)))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = log.enter, log.leave
    parser.CharacterDataHandler = log.note
    with path.open("rb") as file:
        parser.ParseFile(file)
    log.flush()
    return [Sheet.of({"time": log.times, "heart_rate_bpm": log.rates}, log.length)] if log.length else []


class _Log:
    def __init__(self, name: str) -> None:
        self.times, self.rates, self.length = Cells(), Cells(), 0
        self._name = name
        self._rows: list[tuple[str, str]] = []
        self._point: dict[str, str] | None = None
        self._field: str | None = None

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "Record" and attributes.get("type") == _APPLE_RATE:
            self._add(attributes.get("startDate", ""), attributes.get("value", ""))
        elif tag in _POINTS:
            self._point = {}
        elif tag in _FIELDS:
            self._field = _FIELDS[tag]

    def note(self, text: str) -> None:
        if self._point is not None and self._field:
            self._point[self._field] = (self._point.get(self._field, "") + text.strip())[:100]

    def leave(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in _FIELDS:
            self._field = None
        elif tag in _POINTS and self._point is not None:
            self._add(self._point.get("time", ""), self._point.get("rate", ""))
            self._point = None

    def flush(self) -> None:
        self.times.extend([time for time, _ in self._rows])
        self.rates.extend([rate for _, rate in self._rows])
        self.length += len(self._rows)
        self._rows.clear()
        limits.check_shape(self._name, self.length)

    def _add(self, time: str, rate: str) -> None:
        if time and rate:
            self._rows.append((time, rate))
        if len(self._rows) >= _BLOCK_ROWS:
            self.flush()
