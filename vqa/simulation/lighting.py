"""The puppet's colours: a lit picture, and a coarse gain for each frame from blood, shade, shine and lamps."""

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.simulation.acting import Pose, Term, stacked
from vqa.simulation.dress import lens_centres
from vqa.simulation.heart import BLOOD_COLOUR, Heart
from vqa.simulation.muscles import SITES
from vqa.simulation.puppet import COARSE_PX, Puppet, coarse
from vqa.simulation.scene import Scene
from vqa.simulation.wander import log_uniform, rhythm, wander

_RIPPLES = 12
_GAMMA = 0.45  # a camera's grey levels grow as this power of the light


class Lighting:
    """Pictures have a fourth channel, the silhouette, which no light changes. Four also warp faster than three."""

    def __init__(
        self,
        puppet: Puppet,
        scene: Scene,
        pose: Pose,
        heart: Heart,
        times_s: Array,
        rng: np.random.Generator,
        room_rng: np.random.Generator,
    ) -> None:
        side = int(rng.choice([-1, 1]))
        lamp = scene.exposure * np.exp(scene.warmth * np.array([0.6, 0, -1.2]) + rng.normal(0, 0.015, 3))
        normals = _normals(puppet.depth, puppet.width_px)
        sidelong = np.exp(scene.side_light * (side * normals[..., 0] - 0.3) * puppet.head)
        lit = puppet.image * lamp * cv2.resize(sidelong, puppet.image.shape[1::-1])[..., None]
        self.picture = np.dstack([lit, puppet.silhouette]).astype("f4")
        # Cameras mix their channels differently, and now and then very differently.
        blood_colour = BLOOD_COLOUR * np.exp(
            rng.normal(0, 0.2 if rng.random() < 0.8 else 0.55, 3) * [1, 0, 1]
        )
        blood_colour *= np.interp(puppet.lightness, [25, 35, 50, 65], [0.3, 0.4, 0.65, 1])  # through melanin
        volume = scene.pulse_strength * heart.volume(times_s) + scene.skin_drift * wander(
            rng, times_s, 0.1, 1.1
        )
        terms = [
            (np.ones_like(times_s), np.ones((*puppet.head.shape, 4))),
            (-volume, _tint(puppet.blood, blood_colour)),
            *_folds(puppet, pose, blood_colour, rng),
            *_lamps(puppet, scene, pose, side * normals[..., 0], times_s, rng),
            *(
                _ripples(puppet, pose, times_s, rng)
                if scene.talking or scene.expression or scene.turning
                else ()
            ),
        ]
        self._signals, self._layers = stacked(terms)
        self._relief = _Relief(puppet, scene, pose, side, lamp / (coarse(lit) + 10), rng)
        self._room = _room_gains(scene, times_s, room_rng)
        self._shape = (*puppet.head.shape, 4)

    def gain(self, index: int) -> Array:
        gain = self._signals[index] @ self._layers + self._relief.change(index).ravel()
        return cv2.transform(np.maximum(gain, 0.2).reshape(self._shape), np.diag(self._room[index]))


class _Relief:
    """A lamp that stays where it is while the head turns: the change of shade and shine from the portrait's own."""

    def __init__(
        self, puppet: Puppet, scene: Scene, pose: Pose, side: int, per_level: Array, rng: np.random.Generator
    ) -> None:
        depth = puppet.depth * scene.alive + 0.004 * puppet.field(rng, 0.08)  # no skin is a perfect mirror
        self._normals = _normals(depth, puppet.width_px).reshape(-1, 3)
        lamp = _direction(side * scene.side_light + rng.normal(0, 0.35), rng.normal(-0.35, 0.25))
        halfway = lamp + np.array([0, 0, 1])
        halfway /= np.linalg.norm(halfway)
        turns = np.column_stack([pose.pitch, -pose.yaw, -pose.roll])
        # The lamp and the highlight's direction, as the head sees them.
        self._directions = np.array([cv2.Rodrigues(turn)[0] @ np.c_[lamp, halfway] for turn in turns], "f4")
        self._gloss = log_uniform(rng, 12, 70)
        self._at_rest = self._reflected(np.c_[lamp, halfway].astype("f4"))
        direct = min(rng.uniform(0.2, 0.7) + 0.3 * scene.side_light, 0.85)  # the rest comes from the walls
        shade = _GAMMA * direct / (1 - direct + direct * self._at_rest[0]) * puppet.head.ravel()
        self._shade = _tint(shade, np.exp(rng.normal(0, 0.12, 3)))
        # Shine is the lamp's colour, and as bright on dark skin as on light.
        oil = scene.shine * puppet.skin * np.exp(0.4 * puppet.field(rng, 0.2))
        self._shine = _tint(oil, per_level).reshape(-1, 4)
        # Darkening a portrait took its highlights away with it.
        self._at_rest[1] *= 1 - 0.6 * min(scene.melanin, 1)
        self._glare = _glare(puppet, pose, per_level, rng) if scene.glasses else None

    def change(self, index: int) -> Array:
        shade, shine = self._reflected(self._directions[index]) - self._at_rest
        change = shade[:, None] * self._shade + shine[:, None] * self._shine
        if self._glare:
            places, across, down, lenses = self._glare
            distances = (across - places[index, 0]) ** 2 + (down - places[index, 1]) ** 2
            change += lenses / (1 + distances**3)[:, None]
        return change

    def _reflected(self, directions: Array) -> Array:
        facing, mirroring = directions.T @ self._normals.T
        # A lamp has some size, so its light fades round the head without an edge.
        shade = (facing + np.sqrt(facing**2 + 0.05)) / 2
        return np.array([shade, np.exp(np.maximum(self._gloss * (mirroring - 1), -20))])


def _glare(puppet: Puppet, pose: Pose, per_level: Array, rng: np.random.Generator) -> tuple[Array, ...]:
    """A screen mirrored in the lenses, across which the least turn sweeps it. Lengths are in its own radii."""
    left, right = (puppet.offsets(centre) for centre in lens_centres(puppet.points, puppet.width_px))
    across, down = np.where(np.abs(left[0]) < np.abs(right[0]), left, right)
    lenses = np.clip(4 - 4 * np.hypot(across / 0.18, down / 0.13), 0, 1) * log_uniform(rng, 10, 90)
    places = rng.normal(0, 0.08, 2) - rng.uniform(0.5, 1.5) * np.column_stack([pose.yaw, pose.pitch])
    radius, coating = rng.uniform(0.03, 0.08), np.exp(rng.normal(0, 0.35, 3))
    lengths = (places, across.ravel(), down.ravel())
    colours = _tint(lenses, per_level * coating).reshape(-1, 4)
    return (*((length / radius).astype("f4") for length in lengths), colours)


def _tint(where: Array, colour: Array) -> Array:
    field = np.zeros((*where.shape, 4), "f4")
    field[..., :3] = where[..., None] * colour
    return field


def _folds(puppet: Puppet, pose: Pose, blood_colour: Array, rng: np.random.Generator) -> list[Term]:
    """Skin that a muscle moves falls into other light, creases, and has some blood pressed out of it."""
    depth, pressing = log_uniform(rng, 0.04, 0.13), log_uniform(rng, 0.004, 0.025)
    reaches = [puppet.blob(puppet.points[site], *(1.3 * np.array(muscle.reach))) for muscle, site in SITES]
    terms = []
    for signal, reach in zip(
        [pose.jaw, *pose.tensions.T], [puppet.blob(puppet.points[14], 0.3, 0.25), *reaches], strict=True
    ):
        folds = depth * reach * (puppet.field(rng, 0.1) + rng.normal(-0.1, 0.3))
        pressed = pressing * reach * puppet.blood * (puppet.field(rng, 0.2) + rng.normal(0, 0.7))
        # Light in a crease has bounced off skin, so it loses less red than green and blue.
        shade = _tint(folds, np.exp(rng.normal([-0.2, 0, 0.06], 0.08)))
        terms.append((signal, shade + _tint(pressed, blood_colour)))
    return terms


def _ripples(puppet: Puppet, pose: Pose, times_s: Array, rng: np.random.Generator) -> list[Term]:
    """Fine creases and glints, which come and go each in its own time while the face or the head is moving."""
    if len(times_s) < 2:
        return []
    places = np.column_stack([pose.tensions, 10 * pose.yaw, 10 * pose.pitch])
    speed = np.sqrt((np.gradient(places, times_s, axis=0) ** 2).mean(1))
    size = log_uniform(rng, 0.002, 0.007) * np.sqrt(
        cv2.GaussianBlur(speed[:, None], (1, 0), 1, sigmaY=4)[:, 0]
    )
    return [
        (
            size * wander(rng, times_s, log_uniform(rng, 0.5, 2), 1.6),
            _tint(puppet.skin * puppet.field(rng, 0.08), np.exp(rng.normal([-0.2, 0, 0.06], 0.2))),
        )
        for _ in range(_RIPPLES)
    ]


def _lamps(
    puppet: Puppet, scene: Scene, pose: Pose, facing: Array, times_s: Array, rng: np.random.Generator
) -> list[Term]:
    person = coarse(puppet.silhouette)
    near = person + (1 - person) * rng.uniform(0.05, 0.6)
    screen = scene.screen_light * wander(rng, times_s, log_uniform(rng, 0.2, 1.2), 1.3)
    flicker = scene.flicker * rhythm(rng, times_s, scene.flicker_hz, rng.choice([0, 0, 0.03]))
    reach = near if rng.random() < 0.3 else np.ones_like(near)
    terms = [
        (screen, _tint(near * (1 + 0.3 * facing), np.exp(rng.normal(0, 0.5, 3)))),
        (flicker, _tint(reach, np.exp(rng.normal(0, rng.choice([0.0, 0.1, 0.5]), 3)))),
    ]
    # A head that moves comes nearer to a lamp, or leaves it.
    for shift in (pose.x, pose.y, 3 * pose.zoom) if scene.alive else ():
        terms.append((shift, _tint(rng.normal(0, 0.06) * puppet.head, np.exp(rng.normal(0, 0.15, 3)))))
    for _ in range(4 if scene.shadows else 0):
        passing = scene.shadows * wander(rng, times_s, log_uniform(rng, 0.2, 1.0), rng.uniform(1.5, 2.5))
        where = person * (0.5 + 0.5 * puppet.field(rng, log_uniform(rng, 0.2, 0.8)))
        terms.append((passing / 2, _tint(where, np.exp(rng.normal(0, 0.2, 3)))))
    return terms


def _room_gains(scene: Scene, times_s: Array, rng: np.random.Generator) -> Array:
    level = wander(rng, times_s, log_uniform(rng, 0.05, 0.5), 1.4)
    balance = np.column_stack([wander(rng, times_s, 0.1, 1.3) for _ in range(3)])
    gains = np.exp(scene.light_drift * (level[:, None] + rng.uniform(0.03, 0.3) * balance))
    return np.column_stack([gains, np.ones(len(gains))])


def _normals(depth: Array, width_px: float) -> Array:
    down, across = np.gradient(depth * np.float32(width_px / COARSE_PX))
    normals = np.dstack([-across, -down, np.ones_like(depth)])
    return normals / np.linalg.norm(normals, axis=2, keepdims=True)


def _direction(across_rad: float, down_rad: float) -> Array:
    return np.array([np.sin(across_rad), np.tan(down_rad), np.cos(across_rad)]) * np.cos(down_rad)
