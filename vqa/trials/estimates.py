"""A table of another tool's heart rates beside their references."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vqa.datasets import Reference, Table
from vqa.datasets.manifest import SUBJECT
from vqa.datasets.people import person_key, same_people
from vqa.errors import DatasetError
from vqa.model.calibration import RATE
from vqa.rates.analysis import RateWindow, Signal
from vqa.signals.windows import WINDOW_S
from vqa.trials.observation import Excerpt, Observation, fingerprint_of

ESTIMATES = ("estimate_bpm", "estimate", "estimated_bpm", "prediction", "predicted", "predicted_bpm", "pred")
_REFERENCES = ("reference_bpm", "reference", "truth", "true_bpm", "ground_truth", "gt")
_LOWEST_BPM = 20


@dataclass(frozen=True)
class EstimateRow(Observation):
    """A row is known by what it holds, since sorting a table changes its line."""

    estimate_bpm: float = math.nan
    repeat: int = 0  # how many rows before it hold the same

    @property
    def fingerprint(self) -> int:
        return self.fingerprint_at(0)

    def fingerprint_at(self, shift_bpm: int) -> int:
        """As if both rates were higher by this much."""
        rates = (
            f"{rate_bpm + shift_bpm:.2f}" for rate_bpm in (self.estimate_bpm, self.reference.rate_bpm(0, 1))
        )
        return fingerprint_of(
            "" if self.person == self.id else person_key(self.person), f"{' '.join(rates)} {self.repeat}"
        )


def read_estimates(
    table: Table, column: str | None, reference_column: str | None
) -> tuple[list[Observation], list[str], list[str]]:
    """The rows, why any was skipped, and notes."""
    estimates_bpm = table.numbers(_column(table, column, ESTIMATES, "--column"))
    references_bpm = table.numbers(_column(table, reference_column, _REFERENCES, "--reference-column"))
    people = same_people(table.texts(subject)) if (subject := table.find(*SUBJECT)) else [""] * len(table)
    rows: list[Observation] = []
    skipped, failed, counts = [], [], Counter[tuple[str, str]]()
    for index, (line, person) in enumerate(zip(table.lines, people, strict=True)):
        estimate_bpm, reference_bpm = float(estimates_bpm[index]), float(references_bpm[index])
        if math.isnan(estimate_bpm) or not reference_bpm > 0:
            skipped.append(f"Line {line} lacks its estimate or its reference.")
            continue
        if not (_LOWEST_BPM <= reference_bpm <= 250 and estimate_bpm <= 400):
            raise table.error(
                index, f"{estimate_bpm:g} and {reference_bpm:g} are not both heart rates. Give them in bpm."
            )
        # Tools write 0 or -1 where they found no pulse. Taken as a rate, it would widen every interval.
        windows = [RateWindow(0, WINDOW_S, float(estimate_bpm))] if estimate_bpm >= _LOWEST_BPM else []
        failed += [] if windows else [index]
        name, content = f"line {line}: {estimate_bpm:g}", (person, f"{estimate_bpm:.2f} {reference_bpm:.2f}")
        reference, excerpts = (
            Reference.from_rate(None, reference_bpm),
            [Excerpt({RATE: Signal("rate", windows)})],
        )
        rows.append(
            EstimateRow(
                name, person or name, reference, excerpts, estimate_bpm=estimate_bpm, repeat=counts[content]
            )
        )
        counts[content] += 1
    if not rows:
        raise DatasetError("The table has no row with both an estimate and a reference.")
    if len(failed) == len(rows):
        raise table.error(failed[0], f"no estimate reaches {_LOWEST_BPM} bpm. Give them in bpm, not in Hz.")
    notes = [
        f"{len(failed)} of {len(rows)} estimates are below {_LOWEST_BPM} bpm and count as no reading;"
        f" the first is {estimates_bpm[first]:g}, on line {table.lines[first]}."
        for first in failed[:1]
    ]
    return rows, skipped, notes


def count_rows_seen(observations: Sequence[Observation], *known: str) -> int:
    """How many rows a bundle has seen, or 0 if two unrelated tables would share as many by chance.

    Whole numbers such as 72 and 71 turn up in any table. Moving every row by a few bpm shows how often.
    """
    rows = [row for row in observations if isinstance(row, EstimateRow)]
    marks = {int(mark, 16) for mark in " ".join(known).split()}
    found, *shifted = (sum(row.fingerprint_at(shift) in marks for row in rows) for shift in (0, -2, -1, 1, 2))
    by_chance = float(np.mean(shifted))
    is_beyond_chance = found == len(rows) or found > by_chance + 4 * math.sqrt(by_chance + 0.25)
    # Bundles of release 0.1.0 know a row by its line.
    by_line = sum(fingerprint_of(row.person, row.id) in marks for row in rows)
    return max(found if is_beyond_chance else 0, by_line)


def _column(table: Table, given: str | None, aliases: Sequence[str], flag: str) -> str:
    if (name := table.find(*([given] if given else aliases))) is None:
        raise DatasetError(
            f"The table has no column {given or aliases[0]!r} among {table.listing()}. Name it with {flag}."
        )
    return name
