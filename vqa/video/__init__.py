"""Videos as streams of timed frames, from files, folders of pictures or memory."""

from vqa.video.frame import Frame
from vqa.video.source import VideoSource, open_video
from vqa.video.stream import Video

__all__ = ["Frame", "Video", "VideoSource", "open_video"]
