"""What the lines above a table state: the sample rate and the start."""

import re

from vqa.tables import moments
from vqa.tables.moments import Moment

_NUMBER = r"(?<!\d)(?<!\d[.,])(\d{1,6}(?:[.,]\d{1,9})?)"
_HERTZ = r"(k?hz|hertz|hercios?|herts\w*|herc\w*|гц|герц\w*|赫兹|赫茲|ヘルツ|헤르츠)"
_RATE_NAME = (
    r"sampl\w*[ _-]?(?:rate|freq\w*)|frame[ _-]?rate|\bf(?:p?s)\b|abtast\w*|messrate|chantillonnage|muestreo"
    r"|campionamento|amostragem|bemonstering\w*|próbkowania|дискретизации|采样率|取樣率|サンプ\w*|샘플\w*"
)
_NAMED_RATE = re.compile(
    rf"(?:{_RATE_NAME})(?:\W{{0,2}}(?:in )?(k?hz)\W?)?\W{{0,6}}{_NUMBER}\s?(\w*)", re.IGNORECASE
)
_ANY_RATE = re.compile(rf"{_NUMBER}\s?{_HERTZ}\W*$", re.IGNORECASE)
_OTHER_FREQUENCY = re.compile(r"filt|pass|notch|mains|line|cut|band|netz", re.IGNORECASE)
_START = re.compile(
    r"start|begin|record|aufzeich|enregistr|d[ée]but|inici|inizio|registr|начал|开始|開始", re.IGNORECASE
)


def sample_rate_hz(lines: list[str]) -> float | None:
    """A rate that is named as the sample rate, or else the only frequency that is no filter's."""
    named = {
        _hertz(found[2], found[1] or found[3])
        for line in lines
        if (found := _NAMED_RATE.search(line[:500])) and found[3].lower() not in ("ms", "s", "sec", "seconds")
    }
    rates_hz = named or {
        _hertz(found[1], found[2])
        for line in lines
        if (found := _ANY_RATE.search(line[:500])) and not _OTHER_FREQUENCY.search(line)
    }
    return rates_hz.pop() if len(rates_hz) == 1 else None


def _hertz(number: str, unit: str) -> float | None:
    if re.fullmatch(r"\d,000", number):  # one or a thousand
        return None
    return float(number.replace(",", ".")) * (1000 if unit.lower() == "khz" else 1) or None


def start(rows: list[list[str]], *, any_name: bool = False) -> Moment | None:
    """The date and time that is named as the start, to its left or above it."""
    for above, cells in zip([[], *rows], rows, strict=False):
        for place, cell in enumerate(cells[:50]):
            label, value = (
                re.split(r"[:=]\s*(?=\d)", cell, maxsplit=1)
                if re.match(r"\D+[:=]\s*\d", cell)
                else ("", cell)
            )
            left = cells[place - 1] if place else ""
            if not (any_name or _START.search(" ".join([label, left, *above[place : place + 1]]))):
                continue
            moment = moments.parse(f"{left} {value}" if moments.is_date(left) else value)
            if moment and moment.has_date:
                return moment
    return None
