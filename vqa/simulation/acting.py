"""How the puppet moves. Each movement is a fixed field times a signal in time."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.face.mesh import EYES, OVAL
from vqa.simulation.body import Body
from vqa.simulation.heart import Heart
from vqa.simulation.muscles import SITES, tensions
from vqa.simulation.puppet import COARSE_PX, Puppet, coarse
from vqa.simulation.scene import Scene
from vqa.simulation.wander import bumps, holds, log_uniform, rhythm, wander

Term = tuple[Array, Array]  # a signal, and the field that it scales
_WIDEST_TURN_RAD = 0.5  # further, and the side of the head that a portrait does not show would be missed


@dataclass(frozen=True)
class Pose:
    """Signals in time: shifts in face widths, angles in radians, the rest from 0 to about 1."""

    x: Array
    y: Array
    roll: Array
    zoom: Array
    yaw: Array
    pitch: Array
    jaw: Array
    blink: Array
    tensions: Array  # times x `SITES`
    body: Body | None = None

    def on(self, body: Body) -> "Pose":
        x, y, pitch = self.x + body.head_x, self.y + body.head_y, self.pitch + body.head_pitch
        return replace(self, x=x, y=y, pitch=pitch, zoom=self.zoom + body.head_zoom, body=body)


def act(scene: Scene, heart: Heart, times_s: Array, rng: np.random.Generator) -> Pose:
    restless = np.clip(0.5 + 0.7 * wander(rng, times_s, 0.1), 0, 2)
    pace_hz = log_uniform(rng, 0.15, 0.6)
    speaking = scene.talking * np.clip(1 + 1.5 * wander(rng, times_s, 0.25), 0, 1)

    def axis(share: float) -> Array:
        slow = scene.sway * wander(rng, times_s, 0.12, 1.6)
        fidget = scene.fidget * restless * wander(rng, times_s, pace_hz, 2.5)
        return share * (slow + fidget + 0.012 * speaking * wander(rng, times_s, 1.0, 2.5))

    x, y, roll, zoom, yaw, pitch = (axis(share) for share in (0.8, 0.5, 0.6, 0.3, 1.5, 1.1))
    nod = scene.nod * rhythm(rng, times_s, scene.nod_hz, rng.uniform(0, 0.06))
    angle = rng.choice([0, rng.uniform(0, np.pi)])
    x, y = x + nod * np.sin(angle), y + nod * np.cos(angle)
    # A photograph only slides, unless it is rocked.
    yaw, pitch = (
        scene.alive * yaw + 1.5 * nod * np.sin(angle),
        scene.alive * pitch + 1.5 * nod * np.cos(angle),
    )
    if not scene.alive:
        still = np.zeros_like(times_s)
        return Pose(x, y, roll, zoom, yaw, pitch, still, still, np.zeros((len(times_s), len(SITES))))
    bob = log_uniform(rng, 0.001, 0.006) * rhythm(rng, times_s, rng.uniform(0.17, 0.4), 0.1)
    y += 0 if scene.breaths_per_min else bob
    if scene.pulse_strength:
        # Each beat throws the head up by a fraction of a millimetre.
        phase = 2 * np.pi * heart.phase(times_s) + rng.uniform(0, 7)
        y += log_uniform(rng, 0.0002, 0.0012) * sum(
            np.sin(n * phase + rng.uniform(0, 7)) / n for n in (1, 2, 3)
        )
    jaw = speaking * np.clip(0.4 + 0.5 * wander(rng, times_s, rng.uniform(2, 4), 3), 0, 1.5)
    blink = bumps(rng, times_s, rng.uniform(0.1, 0.5), 0.06)
    # The head turns about the neck, so a glance or a stressed word also carries it along.
    glances_per_s = log_uniform(rng, 0.15, 0.7)
    aside, up, tilt = (
        share * scene.turning * holds(rng, times_s, glances_per_s, log_uniform(rng, 0.15, 0.5))
        + share * 0.015 * speaking * wander(rng, times_s, 0.8, 2.2)
        for share in (1.0, 0.7, 0.35)
    )
    x, y, roll = x + 0.15 * aside, y + 0.15 * up, roll + tilt
    yaw, pitch = (_WIDEST_TURN_RAD * np.tanh(turn / _WIDEST_TURN_RAD) for turn in (yaw + aside, pitch + up))
    return Pose(x, y, roll, zoom, yaw, pitch, jaw, blink, tensions(scene, speaking, times_s, rng))


class Warp:
    """For each pixel of a frame, where in the puppet it is fetched."""

    def __init__(
        self, puppet: Puppet, scene: Scene, pose: Pose, times_s: Array, rng: np.random.Generator
    ) -> None:
        signals, self._fields = stacked(_moves(puppet, scene, pose, times_s, rng))
        self._signals = -signals * np.float32(puppet.width_px)
        self._grid = np.dstack(list(np.indices(puppet.image.shape[:2], "f4")[::-1]))
        self._coarse_grid = np.dstack(list(np.indices(puppet.head.shape, "f4")[::-1]))

    def source(self, index: int) -> Array:
        back = shift = (self._signals[index] @ self._fields).reshape(self._coarse_grid.shape)
        # A point moves by its own depth, not by that of the place where it lands.
        for _ in range(2):
            origin = cv2.scaleAdd(shift, 1 / COARSE_PX, self._coarse_grid)
            shift = cv2.remap(back, origin, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return cv2.add(cv2.resize(shift, self._grid.shape[1::-1]), self._grid)


def stacked(terms: list[Term]) -> tuple[Array, Array]:
    """Times x terms, and terms x values: their product is the sum of the terms at each time."""
    signals, fields = zip(*(term for term in terms if term[0].any()), strict=True)
    return np.column_stack(signals).astype("f4"), np.stack([field.ravel() for field in fields]).astype("f4")


def _moves(puppet: Puppet, scene: Scene, pose: Pose, times_s: Array, rng: np.random.Generator) -> list[Term]:
    """Where each part of the puppet goes, in face widths."""
    points = puppet.points
    across, down = puppet.offsets(points[OVAL].mean(0))
    one, zero = np.ones_like(across), np.zeros_like(across)
    # A photograph moves as one flat piece.
    head, depth = (puppet.head, puppet.depth) if scene.alive else (one, zero)
    shake_x, shake_y = (scene.hand_shake * wander(rng, times_s, 0.4, 1.5) for _ in range(2))
    jaw = puppet.blob(points[199], 0.25, 0.2) * np.clip(puppet.offsets(points[13])[1] / 0.06, 0, 1)
    lids = sum(puppet.blob(points[eye].mean(0), 0.07, 0.03) for eye in EYES)
    fields = [
        (np.ones_like(times_s), zero, zero),
        (pose.x, head, zero),
        (pose.y, zero, head),
        (pose.roll, -head * (down - 0.5), head * across),
        (pose.zoom, head * across, head * down),
        (np.sin(pose.yaw), depth, zero),
        (np.cos(pose.yaw) - 1, head * across, zero),
        (np.sin(pose.pitch), zero, depth),
        (np.cos(pose.pitch) - 1, zero, head * down),
        (shake_x, one, zero),
        (shake_y, zero, one),
        (pose.jaw, zero, 0.06 * jaw),
        (pose.blink, zero, 0.045 * lids),
    ]
    if body := pose.body:
        # The room beside an outline has to move with it, or the outline would not.
        person = np.minimum(2 * cv2.blur(coarse(puppet.silhouette), (5, 5)), 1)
        trunk = person * np.clip(4 * (down - 0.5), 0, 1) * (1 - head)
        right, room = np.clip(0.5 + across / 2, 0, 1), (1 - person) * (1 - head)
        fields += [
            (body.x, trunk, zero),
            (body.left_y, zero, trunk * (1 - right)),
            (body.right_y, zero, trunk * right),
            (body.camera_y, zero, one),
            (body.parallax * shake_x, room, zero),
            (body.parallax * (shake_y + body.camera_y), zero, room),
        ]
    for tension, (muscle, site) in zip(pose.tensions.T, SITES, strict=True):
        reach, outward = puppet.blob(points[site], *muscle.reach), np.sign(points[site, 0] - points[1, 0])
        fields.append((tension, outward * muscle.pull[0] * reach, muscle.pull[1] * reach))
    return [(signal, np.dstack([x, y])) for signal, x, y in fields]
