"""The public import path of `degrade_video`."""

from vqa.trials.degraded import degrade_video

__all__ = ["degrade_video"]
