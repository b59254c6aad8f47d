"""Numbers as people type them: either decimal mark, grouped thousands, and many words for a gap."""

import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "#n/a", "#nv", "nan", "-nan", "null", "none", "-", "--", "\u2013", "\u2014", "?"}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_DRESSING = re.compile(r"""^'|^="|"$|\s?bpm$""", re.IGNORECASE)


def tidy(cell: str) -> str:
    """The cell without what spreadsheets and typists put around a number."""
    return _DRESSING.sub("", cell if cell.isascii() else cell.translate(_TYPOGRAPHY))


def parse(cell: str, mark: str) -> float | None:
    """The number in a tidy cell whose decimal mark is `mark`: NaN for a gap, None for anything else."""
    if cell.lower() in MISSING:
        return float("nan")
    if not _FORMS[mark].fullmatch(cell):
        return None
    return float(re.sub("[, ']" if mark == "." else "[. ']", "", cell).replace(",", "."))


def is_number(cell: str) -> bool:
    cell = tidy(cell)
    return any(form.fullmatch(cell) for form in _FORMS.values())


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(tidy(cell))]
            if len(marks) == 1:
                return marks[0]
    return None
