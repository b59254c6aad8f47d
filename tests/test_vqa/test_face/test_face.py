import cv2
import numpy as np
import pytest

from tests.clips import as_video, faceless_frames, frames, make_clip
from vqa.face import subject
from vqa.face.geometry import mapped
from vqa.face.mesh import BROWS, CHEEKS, EYES, FOREHEAD, MOUTH
from vqa.face.skin import segment_by_colour
from vqa.face.tracker import FaceTracker
from vqa.scan import Scanner, scan_video
from vqa.signals.filters import band_pass
from vqa.signals.spectrum import IN_BAND, amplitudes
from vqa.signals.traces import face_traces
from vqa.video import Frame


def still(**scene):
    return frames(duration_s=0.1, **scene)[0][1]


def shifted(image, x, y=0.0, size=None):
    matrix = np.array([[1, 0, x], [0, 1, y]], float)
    return cv2.warpAffine(
        image, matrix, size or image.shape[1::-1], flags=cv2.INTER_CUBIC, borderValue=(90, 90, 90)
    )


def centres_x(scan):
    return scan.frames["box"][:, ::2].mean(1) * scan.width_px


def test_tracking_is_exact_to_a_fraction_of_a_pixel():
    times_s = np.arange(90) / 30
    path_px = 3 * np.sin(2 * np.pi * 0.7 * times_s)
    scan = scan_video(
        as_video((time_s, shifted(still(), x)) for time_s, x in zip(times_s, path_px, strict=True))
    )
    followed = face_traces(scan)[0].motion[:, 0]
    gain = followed @ path_px / (followed @ followed)
    assert gain == pytest.approx(110, rel=0.2)  # one face width
    assert np.std(gain * followed - path_px) < 0.12


@pytest.mark.parametrize("sway", [0.0, 0.01])
def test_tracking_adds_no_rhythm_to_a_photograph(sway):
    clip = make_clip(pulse_strength=0, skin_drift=0, alive=False, sway=sway, light_drift=0, duration_s=12)
    traces = face_traces(scan_video(clip.video()))[0]
    # The weakest real pulse in the public data moves green by 0.07%.
    assert np.abs(amplitudes(band_pass(traces.skin[:, 1])))[IN_BAND].max() < 0.0002


def test_frames_without_the_face_are_marked_and_never_traced():
    wall = np.full_like(still(), 120)
    absent = [time_s < 1 or 3 <= time_s < 5 for time_s, _ in frames()[:140]]
    scan = scan_video(
        as_video((t, wall if gone else image) for (t, image), gone in zip(frames(), absent, strict=False))
    )
    assert not scan.frames["face"][absent].any()
    spans_s = [(traces.times_s[0], traces.times_s[-1]) for traces in face_traces(scan)]
    assert np.allclose(spans_s, [(1, 3), (5, 7)], atol=0.3)


def test_a_wall_has_no_face():
    assert not scan_video(as_video(faceless_frames())).frames["face"].any()


def two_people(time_s, main_from_s, main_until_s, other_scale):
    face = still()
    other = cv2.resize(face, None, fx=other_scale, fy=other_scale, interpolation=cv2.INTER_AREA)
    canvas = np.full((face.shape[0], 2 * face.shape[1], 3), 90, "u1")
    canvas[: other.shape[0], -other.shape[1] :] = other
    if main_from_s <= time_s < main_until_s:
        canvas[:, : face.shape[1]] = face
    return time_s, canvas


def test_when_the_main_face_leaves_the_other_is_not_measured_instead():
    scan = scan_video(as_video(two_people(step / 5, 0, 4, 0.8) for step in range(50)))
    assert scan.samples["other_faces"].max() == 1
    assert scan.frames["face"].tolist() == [True] * 20 + [False] * 30
    assert np.nanmax(centres_x(scan)) < scan.width_px / 2


def test_an_unchanged_room_is_seldom_searched_but_a_newcomer_is_seen_at_the_next_look(monkeypatch):
    looks_s, detect_faces = [], subject.detect_faces
    monkeypatch.setattr(
        subject,
        "detect_faces",
        lambda frame, *rest: looks_s.append(frame.time_s) or detect_faces(frame, *rest),
    )
    company = two_people(0, 0, 99, 0.5)[1]
    alone = company.copy()
    alone[:, still().shape[1] :] = 90
    samples = scan_video(as_video((step / 5, alone if step < 45 else company) for step in range(60))).samples
    assert sum(time_s < 9 for time_s in looks_s) <= 2
    assert 9 <= samples["time_s"][samples["other_faces"] > 0][0] < 11.5


def test_a_near_face_that_comes_late_replaces_one_in_the_background():
    scan = scan_video(as_video(two_people(step / 5, 1, 99, 0.5) for step in range(50)))
    assert scan.frames["face"][-20:].all()
    assert centres_x(scan)[scan.frames["face"]].max() < scan.width_px / 2


@pytest.mark.parametrize("melanin", [0.0, 0.6, 1.2])
def test_skin_leaves_out_features_and_covers_on_every_tone(melanin):
    image = still(melanin=melanin, face_width_px=150)
    frame = Frame(0, image)
    anchor = FaceTracker().track(frame).anchor
    bare = segment_by_colour(frame, anchor)

    def share(mask, part):
        region = cv2.fillPoly(np.zeros(mask.shape, "u1"), [anchor.points[part].round().astype("i4")], 1) > 0
        return mask[region].mean()

    assert max(share(bare.skin, part) for part in (*EYES, *BROWS, MOUTH)) == 0
    assert min(share(bare.skin, cheek) for cheek in CHEEKS) > 0.4
    assert bare.covered.sum() < 0.08 * bare.face.sum()
    for colour, parts in (((110, 160, 210), CHEEKS), ((235, 235, 235), CHEEKS), ((8, 8, 8), [FOREHEAD])):
        outlines = [mapped(anchor.matrix, anchor.points[part]).round().astype("i4") for part in parts]
        covered_frame = Frame(0, cv2.fillPoly(image.copy(), outlines, colour))
        covered = segment_by_colour(covered_frame, FaceTracker().track(covered_frame).anchor)
        assert max(share(covered.skin, part) for part in parts) < 0.12
        assert covered.covered.sum() > 0.1 * covered.face.sum()


def test_a_scanner_for_live_input_forgets_old_frames():
    scanner = Scanner(keep_s=2)
    for time_s, image in frames()[:100]:
        scanner.add(Frame(time_s, image))
    scan = scanner.scan()
    assert len(scan.frames) <= 41
    assert scan.samples["time_s"].min() >= 2.9
