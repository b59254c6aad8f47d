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
