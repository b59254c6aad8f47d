"""One name for each person. Counted twice, a person could be both calibrated on and tested on."""

import unicodedata
from collections.abc import Sequence


def person_key(name: str) -> str:
    """The same for names that differ in letter case, spacing or Unicode form alone."""
    shown = "".join(sign for sign in name if unicodedata.category(sign) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", shown).casefold()).split())


def same_people(names: Sequence[str]) -> list[str]:
    """Each name in the one spelling that stands for its person, whatever the order of the rows."""
    keys = {name: person_key(name) for name in set(names)}
    chosen = {keys[name]: name for name in sorted(keys)}
    return [chosen[keys[name]] for name in names]
