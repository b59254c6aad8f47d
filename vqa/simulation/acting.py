"""How the puppet moves and how it is lit. Each effect is a fixed picture times a signal in time."""

from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.face.mesh import BROWS, EYES, OVAL
from vqa.simulation.heart import Heart
from vqa.simulation.masks import smooth_field
from vqa.simulation.puppet import Puppet
from vqa.simulation.scene import Scene
from vqa.simulation.wander import bumps, log_uniform, rhythm, wander

Term = tuple[Array, Array]  # a signal, and the picture that it scales
# How much a beat darkens R, G and B, relative to green (de Haan and van Leest 2014).
BLOOD_COLOUR = np.array([0.43, 1.0, 0.69])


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
    smile: Array
    blink: Array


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
    yaw, pitch = yaw + 1.5 * nod * np.sin(angle), pitch + 1.5 * nod * np.cos(angle)
    if not scene.alive:
        return Pose(x, y, roll, zoom, yaw, pitch, *np.zeros((3, len(times_s))))
    y += log_uniform(rng, 0.001, 0.006) * rhythm(rng, times_s, rng.uniform(0.17, 0.4), 0.1)
    if scene.pulse_strength:
        # Each beat throws the head up by a fraction of a millimetre.
        phase = 2 * np.pi * heart.phase(times_s) + rng.uniform(0, 7)
        y += log_uniform(rng, 0.0002, 0.0012) * sum(
            np.sin(n * phase + rng.uniform(0, 7)) / n for n in (1, 2, 3)
        )
    jaw = speaking * np.clip(0.4 + 0.5 * wander(rng, times_s, rng.uniform(2, 4), 3), 0, 1.5)
    smile = speaking * 0.5 * wander(rng, times_s, 0.6) + 0.02 * wander(rng, times_s, 0.3, 1.5)
    return Pose(x, y, roll, zoom, yaw, pitch, jaw, smile, bumps(rng, times_s, rng.uniform(0.1, 0.5), 0.06))


def warp_terms(
    puppet: Puppet, scene: Scene, pose: Pose, times_s: Array, rng: np.random.Generator
) -> list[Term]:
    """For each pixel of a frame, how far away in the puppet it is fetched, in face widths."""
    points, width_px = puppet.points, puppet.width_px
    rows, columns = np.indices(puppet.head.shape, "f4")
    centre = points[OVAL].mean(0)
    across, down = (columns - centre[0]) / width_px, (rows - centre[1]) / width_px
    one, zero = np.ones_like(rows), np.zeros_like(rows)
    # A photograph moves as one flat piece.
    head, depth = (puppet.head, puppet.depth) if scene.alive else (one, zero)
    shake_x, shake_y = (scene.hand_shake * wander(rng, times_s, 0.4, 1.5) for _ in range(2))
    jaw = puppet.blob(points[199], 0.25, 0.2) * np.clip((rows - points[13, 1]) / (0.06 * width_px), 0, 1)
    corners = puppet.blob(points[291], 0.13, 0.16), puppet.blob(points[61], 0.13, 0.16)
    brows = sum(puppet.blob(points[brow].mean(0), 0.15, 0.1) for brow in BROWS)
    lids = sum(puppet.blob(points[eye].mean(0), 0.07, 0.03) for eye in EYES)
    fields = [
        (pose.x, head, zero),
        (pose.y, zero, head),
        (pose.roll, -head * (down - 0.5), head * across),
        (pose.zoom, head * across, head * down),
        (pose.yaw, 0.6 * depth, zero),
        (pose.pitch, zero, 0.6 * depth),
        (shake_x, one, zero),
        (shake_y, zero, one),
        (pose.jaw, zero, 0.06 * jaw),
        (pose.smile, 0.03 * (corners[0] - corners[1]), -0.02 * (corners[0] + corners[1] + brows)),
        (pose.blink, zero, 0.045 * lids),
    ]
    return [(-signal, np.dstack([x, y])) for signal, x, y in fields]


def colour_terms(
    puppet: Puppet, scene: Scene, pose: Pose, heart: Heart, times_s: Array, rng: np.random.Generator
) -> list[Term]:
    """The puppet's colours: the lit picture, then blood, shading, shine and changing light."""
    slope_y, slope_x = (np.tanh(-slope * puppet.width_px) for slope in np.gradient(puppet.depth))
    side = rng.choice([-1, 1])
    lamp = scene.exposure * np.exp(scene.warmth * np.array([0.6, 0, -1.2]) + rng.normal(0, 0.015, 3))
    lit = puppet.image * lamp * np.exp(scene.side_light * (side * slope_x - 0.3) * puppet.head)[..., None]
    terms = [(np.ones_like(times_s), lit)]

    def tint(signal: Array, where: Array, colour: Array | float = 1.0) -> None:
        if signal.any():
            terms.append((signal, lit * where[..., None] * colour))

    # Cameras mix their channels differently, and now and then very differently.
    blood_colour = BLOOD_COLOUR * np.exp(rng.normal(0, 0.2 if rng.random() < 0.8 else 0.55, 3) * [1, 0, 1])
    through_melanin = np.interp(puppet.lightness, [25, 35, 50, 65], [0.3, 0.4, 0.65, 1])
    volume = scene.pulse_strength * heart.volume(times_s) + scene.skin_drift * wander(rng, times_s, 0.1, 1.1)
    tint(-through_melanin * volume, puppet.blood, blood_colour)
    # Turning changes how squarely each part faces the lamps, and moves the highlights.
    directness = rng.uniform(0.1, 0.55) + 0.4 * scene.side_light
    for turn, slope, off_axis in ((pose.yaw, slope_x, side * scene.side_light), (pose.pitch, slope_y, -0.3)):
        shading = directness * (off_axis + rng.normal(0, 0.2) - slope * scene.alive) * puppet.head
        shine = rng.uniform(5, 30) * (
            smooth_field(rng, slope.shape, 0.15 * puppet.width_px) + rng.normal(0, 0.4)
        )
        bounce = np.exp(rng.normal(0, 0.12, 3))  # light from walls is not the lamp's colour
        terms.append((turn, lit * shading[..., None] * bounce + (shine * puppet.head)[..., None] * lamp))
    for expression in (pose.jaw, pose.smile):
        folds = smooth_field(rng, slope_x.shape, 0.12 * puppet.width_px) - 0.3
        tint(
            0.09 * expression, folds * puppet.blob(puppet.points[2], 0.3, 0.3), np.exp(rng.normal(0, 0.15, 3))
        )
    near = puppet.person + (1 - puppet.person) * rng.uniform(0.05, 0.6)
    screen = scene.screen_light * wander(rng, times_s, log_uniform(rng, 0.2, 1.2), 1.3)
    tint(screen, near * (1 + 0.3 * side * slope_x), np.exp(rng.normal(0, 0.5, 3)))
    flicker = scene.flicker * rhythm(rng, times_s, scene.flicker_hz, rng.choice([0, 0, 0.03]))
    reach = near if rng.random() < 0.3 else np.ones_like(near)
    tint(flicker, reach, np.exp(rng.normal(0, rng.choice([0.0, 0.1, 0.5]), 3)))
    return terms


def camera_gains(scene: Scene, times_s: Array, rng: np.random.Generator) -> Array:
    """The room's light and the camera's answer to it: one RGB gain per frame."""
    level = wander(rng, times_s, log_uniform(rng, 0.05, 0.5), 1.4)
    balance = np.column_stack([wander(rng, times_s, 0.1, 1.3) for _ in range(3)])
    return np.exp(scene.light_drift * (level[:, None] + rng.uniform(0.03, 0.3) * balance))
