import pytest

import vqa
from tests.clips import frames

torch = pytest.importorskip("torch", reason="needs the segformer extra")
transformers = pytest.importorskip("transformers", reason="needs the segformer extra")


def tiny_parser(folder, labels, answer):
    """A real SegFormer, set to give every pixel the label `answer`."""
    config = transformers.SegformerConfig(
        depths=[1] * 4,
        hidden_sizes=[4] * 4,
        num_attention_heads=[1] * 4,
        decoder_hidden_size=4,
        id2label=dict(enumerate(labels)),
    )
    model = transformers.SegformerForSemanticSegmentation(config)
    with torch.no_grad():
        model.decode_head.classifier.bias[labels.index(answer)] = 1000
    model.save_pretrained(folder)
    transformers.SegformerImageProcessor(size={"height": 64, "width": 64}).save_pretrained(folder)
    return folder


@pytest.mark.parametrize(("answer", "occlusion"), [("skin", 0), ("hair", 1)])
def test_the_parsers_labels_decide_the_occlusion(answer, occlusion, tmp_path):
    result = vqa.precheck(
        frames()[0][1], segformer=tiny_parser(tmp_path, ["background", "hair", "skin"], answer)
    )
    assert result.quality.features["occlusion"] == occlusion
    assert ("occlusion" in [issue.code for issue in result.issues]) == bool(occlusion)


def test_a_model_that_is_no_face_parser_is_refused(tmp_path):
    with pytest.raises(vqa.ModelError, match="no label named skin"):
        vqa.precheck(frames()[0][1], segformer=tiny_parser(tmp_path / "streets", ["road", "car"], "car"))
    with pytest.raises(vqa.ModelError, match="cannot be loaded"):
        vqa.precheck(frames()[0][1], segformer=tmp_path)
