"""Making a `Scan`, one frame at a time, for files and live input alike."""

import math
from collections import deque
from collections.abc import Collection, Generator
from contextlib import closing

import cv2
import numpy as np

from vqa.arrays import Array, Image, Progress
from vqa.face.covers import COVERS
from vqa.face.flow import PATCH
from vqa.face.geometry import bounds
from vqa.face.skin import Segmentation, Segmenter, segment_by_colour
from vqa.face.tracker import Anchor, FaceTracker, Sighting
from vqa.scan.extras import make_recorder
from vqa.scan.record import CELLS_PER_SIDE, FRAME, Scan
from vqa.scan.samples import SAMPLE, Detail, sample_backdrop, sample_covers, sample_face, sample_scene
from vqa.scan.scene import Scene, SceneReader, grid_means
from vqa.scan.shots import Shots
from vqa.scan.tiles import Bloodless
from vqa.threads import decoder_threads, read_ahead, without_opencv_pool
from vqa.video import Frame, Video

_MIN_CELL_SKIN = 0.15
_NO_SHOT = 0
# Tracking fails on every frame of a very bad video; sampling each would only cost time.
_MIN_SAMPLE_STEP_S = 0.2
_FACELESS_SAMPLE_STEP_S = 1.0
_COVERS_STEP_S = 1.0


class Scanner:
    """Feed frames with `add`. With `keep_s`, older frames are forgotten and memory stays constant."""

    def __init__(
        self, *, segmenter: Segmenter | None = None, keep_s: float = math.inf, extras: Collection[str] = ()
    ) -> None:
        self._segmenter = segmenter or segment_by_colour
        self._keep_s = keep_s
        self._tracker = FaceTracker()
        self._cells = SkinCells()
        self._bloodless = Bloodless()
        self._shots = Shots()
        self._frames = bytearray()  # rows of `FRAME`
        self._samples: deque[dict[str, float]] = deque()
        self._detail: Detail | None = None
        self._covers: tuple[int, float, dict[str, float]] = (0, -math.inf, {})  # with its shot and time
        self.scenes = SceneReader()
        self._size = (0, 0)
        self._recorders = {name: make_recorder(name) for name in extras}
        self._extras: dict[str, deque[Array]] = {name: deque() for name in extras}

    def add(self, frame: Frame) -> None:
        self.add_seen(frame, self.scenes.read(frame))

    def add_seen(self, frame: Frame, scene: Scene | None) -> None:
        row = np.zeros((), FRAME)
        row["time_s"] = frame.time_s
        row["cells"] = row["motion"] = row["strain"] = row["box"] = row["change"] = np.nan
        self._size = (frame.width, frame.height)
        for name, recorder in self._recorders.items():
            self._extras[name].append(recorder.blank)
        if scene:
            row["blocks"], row["change"] = scene.blocks, scene.change
            sighting = self._tracker.track(frame)
            if self._detail:
                self._samples[-1] |= self._detail.compare(frame, sighting)
                self._detail = None
            if sighting:
                self._add_face(frame, sighting, scene, row)
            elif not self._samples or frame.time_s - self._samples[-1]["time_s"] > _FACELESS_SAMPLE_STEP_S:
                self._add_sample(frame, scene.image, None, {})
        self._frames += row.tobytes()
        while np.frombuffer(self._frames, FRAME, 1)["time_s"][0] < frame.time_s - self._keep_s:
            del self._frames[: FRAME.itemsize]
            for values in self._extras.values():
                values.popleft()
        while self._samples and self._samples[0]["time_s"] < frame.time_s - self._keep_s:
            self._samples.popleft()

    def scan(self, video: Video | None = None) -> Scan:
        frames = np.frombuffer(self._frames.copy(), FRAME)
        # Live video keeps only its last seconds, and is about whoever is in view now.
        since_s = float(frames["time_s"][0]) if len(frames) and math.isfinite(self._keep_s) else -math.inf
        shots, others = self._shots.main_person(since_s)
        frames["face"] &= np.isin(frames["shot"], shots)
        rows = (sample for sample in self._samples if sample["shot"] in {*shots, _NO_SHOT})
        samples = np.array(
            [tuple(row.get(name, np.nan) for name in SAMPLE.names or ()) for row in rows], SAMPLE
        )
        extras = {name: np.array(values) for name, values in self._extras.items()}
        faults = set(video.faults if video else ())
        if others or any(time_s > since_s for time_s in self._shots.cuts_s):
            faults.add("person_changed" if others else "cut")
        return Scan(
            frames, samples, *self._size, video.bit_rate_bps if video else None, frozenset(faults), extras
        )

    def _add_face(self, frame: Frame, sighting: Sighting, scene: Scene, row: Array) -> None:
        subject, step, anchor = self._tracker.subject, sighting.step, sighting.anchor
        box = np.divide(bounds(sighting.matrix, PATCH), self._size * 2)
        jumped = self._shots.add(frame.time_s, sighting, subject.person, scene, box)
        followed = self._cells.measure(step.patch) if step else None
        recent = self._samples and frame.time_s - self._samples[-1]["time_s"] < _MIN_SAMPLE_STEP_S
        if anchor and recent and np.isfinite(sighting.motion[0]):
            followed = self._cells.restart(anchor.patch, None, followed)
        elif anchor:
            parts = self._segmenter(frame, anchor)
            followed = self._cells.restart(anchor.patch, parts.skin, followed)
            found = sample_face(anchor, parts) | self._covers_of(frame, anchor, parts)
            self._add_sample(frame, scene.image, anchor, found | sample_backdrop(frame, scene.image, anchor))
        for name, recorder in self._recorders.items():
            self._extras[name][-1] = recorder.add(frame, sighting, self._cells.skin)
        row["face"], row["shot"], row["box"] = True, self._shots.number, box
        if not jumped:  # nothing carries over a cut
            row["motion"], row["strain"] = sighting.motion, step.strain if step else np.nan
        row["bloodless"] = self._bloodless.add(sighting) * (not jumped)
        row["cells"], row["cell_skin"] = followed, self._cells.skin_share

    def _covers_of(self, frame: Frame, anchor: Anchor, parts: Segmentation) -> dict[str, float]:
        """The costliest sample changes slowly, so a recent one of this shot serves again."""
        shot, time_s, _ = self._covers
        if shot != self._shots.number or frame.time_s - time_s >= _COVERS_STEP_S:
            found = sample_covers(frame, anchor, parts.face)
            if found and self._segmenter is not segment_by_colour:
                # The user's own face parser decides how much is covered, though not by what.
                covered = max(parts.covered.sum() / parts.face.sum() - found["out_of_frame"], 0)
                found |= dict.fromkeys(COVERS, 0.0) | {"cloth": covered}
            self._covers = (self._shots.number, frame.time_s, found)
        return self._covers[2]

    def _add_sample(self, frame: Frame, scene: Image, anchor: Anchor | None, face: dict[str, float]) -> None:
        subject, self._detail = self._tracker.subject, Detail(frame, anchor)
        shot = self._shots.number if anchor else _NO_SHOT
        about = {"time_s": frame.time_s, "shot": shot, "other_faces": subject.other_faces}
        self._samples.append(about | face | sample_scene(scene) | self._detail.sample())


class SkinCells:
    """The mean colour of the skin in each cell of the patch, free of steps when the mesh is run again."""

    def __init__(self) -> None:
        self.skin_share = np.zeros(CELLS_PER_SIDE**2)
        self.skin: Array = np.zeros(PATCH[::-1], "f4")
        self._weights = np.zeros((*PATCH[::-1], 3), "f4")
        self._totals = np.ones((CELLS_PER_SIDE**2, 1))
        self._gain = np.ones((CELLS_PER_SIDE**2, 3))

    def measure(self, patch: Image) -> Array:
        return self._plain(patch) * self._gain

    def restart(self, patch: Image, skin: Array | None, followed: Array | None) -> Array:
        """Change to a new patch, and to a new mask if one is given.

        `followed` is this same frame as measured the old way. The gain that makes the two agree
        takes out the step that the change would leave, which is many times the size of a pulse.
        """
        if skin is not None:
            weights = self.skin = cv2.blur(skin.astype("f4"), (3, 3)) * skin
            self._weights = cv2.merge([weights] * 3)
            self.skin_share = grid_means(weights, CELLS_PER_SIDE)[:, 0]
            self.skin_share[self.skin_share < _MIN_CELL_SKIN] = 0
            self._totals = np.where(self.skin_share > 0, self.skin_share, np.nan)[:, None]
        plain = self._plain(patch)
        gain = self._gain if followed is None else followed / plain
        # A gain that has wandered far would leave the range of real colours; the cell starts afresh.
        self._gain = np.where((gain > 0.05) & (gain < 20), gain, 1)
        return plain * self._gain

    def _plain(self, patch: Image) -> Array:
        weighted = cv2.multiply(patch, self._weights, dtype=cv2.CV_32F)
        return np.maximum(grid_means(weighted, CELLS_PER_SIDE) / self._totals, 1)


def scan_video(
    video: Video,
    *,
    segmenter: Segmenter | None = None,
    extras: Collection[str] = (),
    first_s: float | None = None,
    progress: Progress | None = None,
) -> Scan:
    """Scan a whole video, or its first `first_s` seconds."""
    scanner, frames = Scanner(segmenter=segmenter, extras=extras), iter(video)
    seen = ((frame, scanner.scenes.read(frame)) for frame in frames)
    # Reading past `first_s` would let later frames into the bit rate and the faults.
    if decoder_threads() > 1 and first_s is None:
        seen = read_ahead(seen)
    try:
        with without_opencv_pool(), closing(seen):
            for frame, scene in seen:
                if first_s is not None and frame.time_s >= first_s:
                    break
                scanner.add_seen(frame, scene)
                if progress:
                    progress(frame.time_s, min(filter(None, (video.duration_s, first_s)), default=None))
    finally:
        if isinstance(frames, Generator):
            frames.close()  # frees the decoder now, when stopping early
    return scanner.scan(video)
