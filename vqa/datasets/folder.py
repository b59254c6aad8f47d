"""A folder's entries, listed once and looked up without regard to letter case."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

# What Windows, macOS and network drives leave behind.
_LITTER = {"__macosx", "$recycle.bin", "system volume information", "@eadir"}


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


class Folder:
    """Hidden entries are left out. A folder that cannot be listed is empty, and keeps its `error`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files: list[str] = []
        self.folders: list[str] = []
        self.error: str | None = None
        self._names: dict[str, list[str]] = {}
        try:
            with os.scandir(path) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except (OSError, ValueError) as error:
            self.error, entries = getattr(error, "strerror", None) or str(error), []
        for entry in entries:
            if not entry.name.startswith(".") and entry.name.lower() not in _LITTER:
                (self.folders if _is_folder(entry) else self.files).append(entry.name)
                self._names.setdefault(folded(entry.name), []).append(entry.name)

    def find(self, name: str) -> Path | None:
        """The entry of that name, or else the only one that differs from it in case alone."""
        found = self._names.get(folded(name), [])
        return self.path / name if name in found else self.path / found[0] if len(found) == 1 else None

    def expect(self, name: str) -> Path:
        """Where the entry is, or should have been."""
        return self.find(name) or self.path / name

    def matching(self, pattern: str) -> Iterator[re.Match[str]]:
        """The files whose whole name fits `pattern`."""
        return filter(None, map(re.compile(pattern, re.IGNORECASE).fullmatch, self.files))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:
        return False
