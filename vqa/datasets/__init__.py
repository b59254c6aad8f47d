"""Datasets of recordings, their reference signals, and the tables that users bring."""

from vqa.datasets.discovery import read_dataset
from vqa.datasets.manifest import write_manifest
from vqa.datasets.recording import Recording
from vqa.datasets.reference import Reference
from vqa.datasets.reference_file import read_reference, read_waveform, write_reference
from vqa.datasets.table import Table, read_table

__all__ = [
    "Recording",
    "Reference",
    "Table",
    "read_dataset",
    "read_reference",
    "read_table",
    "read_waveform",
    "write_manifest",
    "write_reference",
]
