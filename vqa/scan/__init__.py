"""The single pass over a video, and the `Scan` that everything later works on."""

from vqa.scan.record import Scan
from vqa.scan.scanner import Scanner, scan_video

__all__ = ["Scan", "Scanner", "scan_video"]
