"""Datasets of recordings, their reference signals, and the tables that users bring."""

from vqa.datasets.discovery import read_dataset
from vqa.datasets.manifest import write_manifest
from vqa.datasets.recording import Recording
from vqa.references.alignment import Alignment, estimate_alignment
from vqa.references.checks import ReferenceFault, check_reference
from vqa.references.reference import Reference
from vqa.references.reference_file import read_reference, write_reference
from vqa.references.waveform_file import read_colours, read_waveform, read_waveform_or_colours
from vqa.tables.table import Table, read_table

__all__ = [
    "Alignment",
    "Recording",
    "Reference",
    "ReferenceFault",
    "Table",
    "check_reference",
    "estimate_alignment",
    "read_colours",
    "read_dataset",
    "read_reference",
    "read_table",
    "read_waveform",
    "read_waveform_or_colours",
    "write_manifest",
    "write_reference",
]
