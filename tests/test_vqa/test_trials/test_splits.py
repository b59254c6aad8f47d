import pytest

import vqa
from vqa.datasets import read_dataset, write_manifest
from vqa.trials.splits import split_people


def test_a_person_in_two_splits_is_refused(tmp_path):
    write_manifest(
        tmp_path, [{"path": f"{split}.mp4", "subject": "same", "split": split} for split in ("train", "test")]
    )
    with pytest.raises(vqa.DatasetError, match="'same' is in two splits"):
        split_people(read_dataset(tmp_path))
