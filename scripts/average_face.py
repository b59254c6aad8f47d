"""Write the average face that `vqa.face.looks` compares with: python scripts/average_face.py PORTRAITS..."""

import sys
from pathlib import Path

import numpy as np

from vqa.face.looks import AVERAGE_FACE, texture
from vqa.face.tracker import FaceTracker
from vqa.video import Frame
from vqa.video.picture import list_pictures, read_picture

paths = [path for folder in sys.argv[1:] for path in list_pictures(Path(folder))]
sightings = (FaceTracker().track(Frame(0, read_picture(path))) for path in paths)
np.save(AVERAGE_FACE, np.mean([texture(item.anchor) for item in sightings if item and item.anchor], axis=0))
