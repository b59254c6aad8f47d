"""A portrait prepared for animation: where its skin is, how deep it is, and which parts can move."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from vqa.arrays import Array, Image
from vqa.errors import VideoError
from vqa.face.mesh import EYES, OVAL, Mesh, search_meshes
from vqa.simulation.dress import add_beard, add_glasses, add_shirt
from vqa.simulation.masks import blob, cheek_colour, filled, skin_mask, smooth_field
from vqa.simulation.scene import Scene
from vqa.video import Frame
from vqa.video.picture import read_picture

# Melanin absorbs blue more than red. Log change of R, G and B from light to very dark skin.
_MELANIN = np.array([0.72, 0.83, 0.85], "f4")
COARSE_PX = 4  # movement and light are smooth, so they are worked out on a grid of this step


@dataclass(frozen=True)
class Portrait:
    image: Image
    mesh: Mesh

    @property
    def plain_backdrop(self) -> bool:
        """Whether the upper corners are of one colour, as in a studio."""
        height, width = self.image.shape[:2]
        corners = np.concatenate(
            [self.image[: height // 3, side] for side in (np.s_[: width // 12 + 1], np.s_[-width // 12 :])], 1
        )
        return bool(corners.std((0, 1)).max() < 8)


@dataclass(frozen=True)
class Puppet:
    """The picture, its silhouette and the points are in the video's pixels; the maps are on the coarse grid."""

    image: Array  # float RGB
    silhouette: Array  # 1 on the person
    points: Array
    width_px: float
    lightness: float  # CIE L* of the cheeks, under the portrait's light
    blood: Array  # where the pulse shows: skin only, mean 1 over the face
    skin: Array
    head: Array  # 1 on the head, fading outside
    depth: Array  # toward the camera from the axis that the head turns about, in face widths

    def blob(self, centre: Array, across: float, down: float) -> Array:
        scale = self.width_px / COARSE_PX
        return blob(self.head.shape, _on_grid(centre), across * scale, down * scale)

    def field(self, rng: np.random.Generator, grain: float) -> Array:
        return smooth_field(rng, self.head.shape, max(grain * self.width_px / COARSE_PX, 1))

    def offsets(self, centre: Array) -> Array:
        """How far across and down from `centre` each place is, in face widths."""
        places = np.indices(self.head.shape, "f4")[::-1]
        return (places - _on_grid(centre)[:, None, None]) * COARSE_PX / self.width_px


def coarse(picture: Array) -> Array:
    return cv2.resize(
        picture.astype("f4"), None, fx=1 / COARSE_PX, fy=1 / COARSE_PX, interpolation=cv2.INTER_AREA
    )


def _on_grid(points: Array) -> Array:
    return (points + 0.5) / COARSE_PX - 0.5


def read_portrait(path: Path) -> Portrait:
    image = read_picture(path)
    meshes = search_meshes(Frame(0.0, image))
    if not meshes:
        raise VideoError(f"No face was found in {str(path)!r}. Use a frontal portrait.")
    return Portrait(image, meshes[0])


def sample_portrait() -> Portrait:
    """The public-domain US Navy portrait of Grace Hopper that Matplotlib ships."""
    import matplotlib

    return read_portrait(Path(matplotlib.get_data_path(), "sample_data", "grace_hopper.jpg"))


def cheek_lightness(image: Array, points: Array) -> float:
    colour = np.clip(cheek_colour(image, points) / 255, 0, 1).astype("f4")
    return float(cv2.cvtColor(colour.reshape(1, 1, 3), cv2.COLOR_RGB2Lab)[0, 0, 0])


def make_puppet(portrait: Portrait, scene: Scene, rng: np.random.Generator) -> Puppet:
    width_px = scene.face_width_px
    image, points = _framed(portrait, scene, rng)
    shape, centre = image.shape[:2], points[OVAL].mean(0)
    oval = filled(shape, [points[OVAL]], 0.015 * width_px)
    eyes = filled(shape, [points[eye] for eye in EYES], 0.006 * width_px)
    if scene.own_background:
        person = np.maximum(oval, _figure(shape, centre, width_px))
        skin = skin_mask(image, points, oval, width_px, tolerance=1.5, darkest=0.2) * person
        # Without an exact outline, only what looks like skin can be darkened.
        loose = skin_mask(image, points, np.ones_like(oval), width_px, tolerance=1.5, darkest=0.15) * person
        pigmented = np.maximum(oval, cv2.GaussianBlur(np.minimum(2 * loose, 1), (0, 0), 0.01 * width_px))
    else:
        pigmented = person = np.maximum(oval, _foreground(image, centre, width_px))
        skin = skin_mask(image, points, oval, width_px) * person
    image *= np.exp(-scene.melanin * _MELANIN * (pigmented * (1 - 0.75 * eyes))[..., None])
    lightness = cheek_lightness(image, points)
    if rng.random() < 0.8 and not scene.own_background:
        image += (1 - person)[..., None] * (painted_room(rng, shape) - image)
    # Cheeks and forehead are richest in blood, and no two faces have it in the same places.
    rich = sum(blob(shape, points[site], 0.2 * width_px, 0.17 * width_px) for site in (50, 280, 151))
    blood = skin * (0.6 + 0.6 * rich) * np.exp(0.3 * smooth_field(rng, shape, 0.25 * width_px))
    blood *= (skin * oval).sum() / (blood * oval).sum()
    if scene.smoothing:
        image += (scene.smoothing * skin)[..., None] * (
            cv2.GaussianBlur(image, (0, 0), 0.015 * width_px) - image
        )
    for worn, put_on in ((scene.beard, add_beard), (scene.glasses, add_glasses)):
        if worn:
            bare = 1 - put_on(image, points, width_px, rng)
            blood, skin = blood * bare, skin * bare
    if scene.shirt:
        add_shirt(image, person * (1 - skin), centre, width_px, rng)
    head, depth = _shape(coarse(oval), _on_grid(points), portrait.mesh, width_px / COARSE_PX)
    return Puppet(image, person, points, width_px, lightness, coarse(blood), coarse(skin), head, depth)


def _shape(oval: Array, points: Array, mesh: Mesh, width: float) -> tuple[Array, Array]:
    """The head and its depth: an egg, with the mesh's own nose, brows and cheeks on it."""
    places, centre = np.indices(oval.shape, "f4")[::-1].transpose(1, 2, 0), points[OVAL].mean(0)

    def radius(at: Array) -> Array:
        return np.linalg.norm(((at - centre) / width + [0, 0.1]) / [0.62, 0.85], axis=-1)

    def egg(at: Array) -> Array:
        return 0.42 * np.sqrt(np.maximum(1 - radius(at) ** 2, 0))

    relief = -mesh.depth_px / mesh.width_px - egg(points)
    relief -= relief[OVAL].mean()
    columns, rows = np.clip(np.rint(points), 0, np.array(oval.shape[::-1]) - 1).astype(int).T
    sums = np.zeros((*oval.shape, 2), "f4")
    np.add.at(sums, (rows, columns), np.column_stack([relief, np.ones(len(relief))]))
    sums = cv2.GaussianBlur(sums, (0, 0), 0.035 * width) + 0.1 * cv2.GaussianBlur(sums, (0, 0), 0.1 * width)
    depth = egg(places) + 0.7 * oval * sums[..., 0] / (sums[..., 1] + 1e-6)
    head = np.clip((1.45 - radius(places)) / 0.4, 0, 1)
    return head.astype("f4"), cv2.GaussianBlur(depth.astype("f4"), (0, 0), 0.03 * width)


def _figure(shape: tuple[int, ...], centre: Array, width_px: float) -> Array:
    """A head and shoulders of the usual size, for a background that colour cannot tell from the person."""
    skull = blob(shape, centre - np.array([0, 0.1 * width_px]), 0.62 * width_px, 0.85 * width_px)
    chest = blob(shape, centre + np.array([0, 1.6 * width_px]), 1.2 * width_px, 0.95 * width_px)
    return np.clip((np.maximum(skull, chest) - 0.55) * 20, 0, 1)


def _framed(portrait: Portrait, scene: Scene, rng: np.random.Generator) -> tuple[Array, Array]:
    width = int(scene.face_width_px * scene.framing) // 16 * 16 + 16
    height = int(max(1.75 * scene.face_width_px, 0.75 * width)) // 16 * 16 + 16
    scale = scene.face_width_px / portrait.mesh.width_px
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    image = cv2.resize(portrait.image.astype("f4"), None, fx=scale, fy=scale, interpolation=method)
    points = (portrait.mesh.points + 0.5) * scale - 0.5
    place = np.array([width, height]) * (0.5 + rng.uniform(-0.05, 0.05, 2))
    shift = np.rint(place - points[OVAL].mean(0))
    height += round(scene.room_below * scene.face_width_px / 16) * 16
    image = cv2.warpAffine(
        image, np.column_stack([np.eye(2), shift]), (width, height), borderMode=cv2.BORDER_REPLICATE
    )
    return cv2.GaussianBlur(image, (0, 0), max(scene.softness_px, 0.1)), points + shift


def _foreground(image: Array, centre: Array, width_px: float) -> Array:
    """The person, told from a plain backdrop by the colour of the upper corners."""
    backdrop = np.median(
        np.concatenate([image[: len(image) // 3, :4], image[: len(image) // 3, -4:]]), (0, 1)
    )
    unlike = np.clip((np.abs(image - backdrop).max(2) - 28) / 14, 0, 1)
    unlike = cv2.morphologyEx(unlike, cv2.MORPH_CLOSE, np.ones((5, 5), "u1"))
    # Shine and white clothes can match the backdrop, so the skull and the chest are filled in.
    skull = blob(unlike.shape, centre - np.array([0, 0.35 * width_px]), 0.36 * width_px, 0.53 * width_px)
    chest = blob(unlike.shape, centre + np.array([0, 1.3 * width_px]), 0.9 * width_px, 0.55 * width_px)
    unlike = np.maximum(unlike, np.maximum(skull, chest) > 0.6)
    body = blob(unlike.shape, centre + np.array([0, 1.3 * width_px]), width_px, 1.3 * width_px)
    return cv2.GaussianBlur(unlike * np.clip(20 * body - 2, 0, 1), (0, 0), 0.8).astype("f4")


def painted_room(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    def paint() -> Array:
        return rng.uniform(25, 225) * np.exp(rng.normal(0, 0.12, 3))

    room = np.full((*shape, 3), paint(), "f4")
    for _ in range(rng.integers(0, 14)):
        corner = (rng.random(2) * shape[::-1]).astype(int)
        other = (corner + rng.normal(0, 0.25, 2) * shape[::-1]).astype(int)
        cv2.rectangle(room, corner.tolist(), other.tolist(), paint().tolist(), int(rng.choice([-1, -1, 2])))
    room *= np.exp(0.12 * smooth_field(rng, shape, 120) + 0.015 * smooth_field(rng, shape, 3))[..., None]
    return cv2.GaussianBlur(room, (0, 0), rng.uniform(0.6, 2.5))
