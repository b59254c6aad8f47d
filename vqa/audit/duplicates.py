"""Finding the recordings of a dataset that show the same footage."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from vqa.arrays import Progress
from vqa.audit.footage import Footage, is_same, may_match

# Each recording is compared in full with this many that look most like it, so the cost grows in step with the
# dataset. Copies look more alike than separate takes do.
_NEIGHBOURS = 24


def find_duplicates(
    names: Sequence[str], read: Callable[[str], Footage | None], progress: Progress | None = None
) -> list[list[str]]:
    """The sets of two or more names that share footage."""
    read = lru_cache(4 * _NEIGHBOURS)(read)
    known = {name: footage.look for name in names if (footage := read(name))}
    if len(known) < 2:
        return []
    names, looks = list(known), np.array(list(known.values()))
    means = looks[:, 1].astype(float)
    squares = (means**2).sum(1)
    leaders = list(range(len(names)))

    def leader(index: int) -> int:
        while leaders[index] != index:
            leaders[index] = leaders[leaders[index]]
            index = leaders[index]
        return index

    # Only earlier recordings are searched, so that a large set of copies cannot close in on itself.
    for index in range(len(names)):
        if progress:
            progress(index, len(names))
        nearest = np.argsort(squares[:index] - 2 * (means[:index] @ means[index]), kind="stable")[
            :_NEIGHBOURS
        ]
        for other in nearest[may_match(looks[index], looks[nearest])].tolist():
            if leader(index) != leader(other):
                first, second = read(names[index]), read(names[other])
                if first and second and is_same(first, second):
                    leaders[leader(index)] = leader(other)
    sets = defaultdict(list)
    for index, name in enumerate(names):
        sets[leader(index)].append(name)
    return [members for members in sets.values() if len(members) > 1]
