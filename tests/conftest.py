import os
from pathlib import Path

import pytest

# The suite runs one worker per core.
for setting in ("VQA_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(setting, "1")


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("VQA_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data is absent; name its folder in VQA_DATA")
    return folder


@pytest.fixture
def cli(capsys):
    """Run `vqa` in this process. Gives the exit status, stdout and stderr."""
    from service.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def pulse_video(tmp_path_factory):
    """An MP4 of a simulated face: 10 s at 72 bpm."""
    from tests.clips import frames
    from vqa.video.encode import h264, write_video

    path = tmp_path_factory.mktemp("clips") / "pulse.mp4"
    write_video(path, frames(), encoding=h264(10, "ultrafast"))
    return path


@pytest.fixture(scope="session")
def faceless_video(tmp_path_factory):
    from tests.clips import faceless_frames
    from vqa.video.encode import h264, write_video

    path = tmp_path_factory.mktemp("clips") / "wall.mp4"
    write_video(path, faceless_frames(), encoding=h264(18, "ultrafast"))
    return path
