"""A SegFormer face parser in place of the built-in segmenter. Needs the `segformer` extra."""

from functools import lru_cache
from typing import Any

import cv2
import numpy as np

from vqa.errors import ModelError
from vqa.face.flow import PATCH
from vqa.face.geometry import cut_patch, mapped, placement, scale_of
from vqa.face.skin import Segmentation, face_mask, visible_mask
from vqa.face.tracker import Anchor
from vqa.video import Frame

# Labels as in CelebAMask-HQ and LaPa, on which face parsers are trained.
_SKIN = {"skin", "nose", "face"}
_FEATURES = {"l_eye", "r_eye", "l_brow", "r_brow", "mouth", "u_lip", "l_lip", "i_mouth", "eye_g"}
_VIEW = (512, 512)
_MARGIN = 1.7  # the parsers are trained on heads with room around them


class SegformerSegmenter:
    def __init__(self, model: Any, processor: Any) -> None:
        self._model, self._processor = model.eval(), processor
        labels = {int(number): str(name).lower() for number, name in model.config.id2label.items()}
        self._skin = [number for number, name in labels.items() if name in _SKIN]
        self._features = [number for number, name in labels.items() if name in _FEATURES]
        if not self._skin:
            raise ModelError(
                "The SegFormer model has no label named skin. Use one that was trained for face parsing."
            )

    def __call__(self, frame: Frame, anchor: Anchor) -> Segmentation:
        import torch

        centre = mapped(anchor.matrix, (np.array(PATCH) - 1) / 2)
        view = placement(
            centre, _MARGIN * scale_of(anchor.matrix) * PATCH[1] / _VIEW[1], anchor.mesh.roll_rad, _VIEW
        )
        with torch.inference_mode():
            inputs = self._processor(images=cut_patch(frame, view, _VIEW), return_tensors="pt")
            coarse = self._model(**inputs).logits[0].argmax(0).numpy().astype("u1")
        labels = cv2.warpAffine(
            cv2.resize(coarse, _VIEW, interpolation=cv2.INTER_NEAREST),
            np.linalg.solve(view, anchor.matrix)[:2],
            PATCH,
            flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP,
        )
        face = face_mask(anchor.points)
        skin = face & visible_mask(frame, anchor) & np.isin(labels, self._skin)
        return Segmentation(face, skin, face & ~skin & ~np.isin(labels, self._features))


@lru_cache(2)
def load_segformer(name: str) -> SegformerSegmenter:
    """`name` is a folder or a hub name. Only safetensors weights are read, so loading runs no code."""
    try:
        import torch  # noqa: F401 - transformers imports without it, and fails later
        import transformers
    except ImportError:
        raise ModelError(
            "SegFormer needs torch and transformers. Install the project with the [segformer] extra."
        ) from None
    transformers.logging.disable_progress_bar()
    try:
        model = transformers.SegformerForSemanticSegmentation.from_pretrained(name, use_safetensors=True)
        processor = transformers.SegformerImageProcessor.from_pretrained(name)
    except Exception as error:  # each of its loaders has errors of its own
        reason = " ".join(str(error).split())[:200]
        raise ModelError(
            f"The SegFormer model {name!r} cannot be loaded. Check its name or folder. ({reason})"
        ) from None
    return SegformerSegmenter(model, processor)
