"""From a file's bytes to its text. A code page leaves no mark, so it has to be worked out."""

import codecs
import io
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path

from vqa.errors import DatasetError
from vqa.tables.limits import check_bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
_OTHER_PAGES = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950")
# Taken only on outside evidence: they turn any bytes into likely letters.
_RARE_PAGES = ("cp1257", "cp850", "cp852", "cp866", "mac_roman")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAMPLE_BYTES = 4_000_000
_RESAVE = "Save it as CSV in UTF-8."


def read_bytes(path: Path, most_bytes: int | None = None, *, first: int = -1) -> bytes:
    """The file, or its `first` bytes. One over the limit is refused unread."""
    name = repr(str(path))
    try:
        if path.exists() and not path.is_file():
            raise DatasetError(f"{name} is not a regular file. Name the file itself.")
        check_bytes(name, path.stat().st_size, most_bytes)
        with path.open("rb") as file:
            data = file.read(first)
    except FileNotFoundError:
        raise DatasetError(f"{name} does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        raise DatasetError(f"{name} cannot be read ({error}). Check the path and its permissions.") from None
    if not data:
        raise DatasetError(f"{name} is empty (0 bytes). Export or copy it again.")
    return data


def read_text(path: Path, evidence: Callable[[str], int] | None = None) -> tuple[str, frozenset[str]]:
    """The text, and those of its characters that another likely code page reads differently.

    `evidence` scores a reading, such as by how many of the files that it names exist.
    """
    data = read_bytes(path)
    if data.startswith(_WORKBOOKS):
        raise DatasetError(
            f"{str(path)!r} is an old kind of workbook, or an archive. Save it as .xlsx or CSV."
        )
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), _unmarked_utf16(data))
    doubtful: frozenset[str] = frozenset()
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            line = data.count(b"\n", 0, error.start) + 1
            raise DatasetError(
                f"{str(path)!r}, line {line}: not valid {marked.upper().removesuffix('-SIG')}. {_RESAVE}"
            ) from None
        text, doubtful = _from_code_page(data, evidence)
    # DOS ends a file with Ctrl-Z, and a logger that was cut off leaves zeros.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08]", text):
        raise DatasetError(f"{str(path)!r} holds binary data, not a text table. {_RESAVE}")
    return text, doubtful


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _from_code_page(data: bytes, evidence: Callable[[str], int] | None) -> tuple[str, frozenset[str]]:
    sample = data
    if len(data) > _SAMPLE_BYTES:
        lines = (line for line in io.BytesIO(data) if not line.isascii())
        sample, evidence = b"".join(line[:1000] for line in islice(lines, _SAMPLE_BYTES // 1000)), None
    readings = {}
    for page in _LATIN_PAGES + _OTHER_PAGES + _RARE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = sample.decode(page)
    if evidence:
        scores = {text: evidence(text) for text in set(readings.values())}
        readings = {page: text for page, text in readings.items() if scores[text] == max(scores.values())}
    pages = [page for page, text in readings.items() if _is_likely(page, text)] or list(readings)
    text, *others = (readings[page] for page in pages)
    doubtful: set[str] = set()
    for other in others:
        if len(other) == len(text):
            doubtful.update(ours for ours, theirs in zip(text, other, strict=True) if ours != theirs)
        else:
            doubtful.update(character for character in text if not character.isascii())
    return data.decode(pages[0], "replace"), frozenset(doubtful | {"\ufffd"})


def _is_likely(page: str, text: str) -> bool:
    """Whether the reading is made of words as people write them."""
    words = [word for word in set(re.findall(r"[A-Za-z\x80-\U0010ffff]+", text)) if not word.isascii()]
    if page in _OTHER_PAGES:
        return any(len(word) > 1 for word in words) and not any(re.search("[A-Za-z]", word) for word in words)
    return page in _LATIN_PAGES and all(map(_is_latin_word, words))


def _is_latin_word(word: str) -> bool:
    # Low quotes, daggers and the like are what DOS and Mac letters turn into.
    if re.search(r"[^\x00-\x7f]{4}|[\u201a\u2020\u2021\u02c6\u2030\xa4]|\w[\u201e\u201d\xb3\xb9]\w", word):
        return False
    if sum(map(str.isalpha, word)) > 1 and not re.search("[A-Za-z]", word):
        return False
    return not any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
