"""Datasets of recordings, their reference signals, and the tables that users bring."""

from vqa.datasets.alignment import Alignment, estimate_alignment
from vqa.datasets.checks import ReferenceFault, check_reference
from vqa.datasets.discovery import read_dataset
from vqa.datasets.manifest import write_manifest
from vqa.datasets.recording import Recording
from vqa.datasets.reference import Reference
from vqa.datasets.reference_file import read_reference, read_waveform, write_reference
from vqa.datasets.table import Table, read_table

__all__ = [
    "Alignment",
    "Recording",
    "Reference",
    "ReferenceFault",
    "Table",
    "check_reference",
    "estimate_alignment",
    "read_dataset",
    "read_reference",
    "read_table",
    "read_waveform",
    "write_manifest",
    "write_reference",
]
