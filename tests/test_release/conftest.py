import json
import os
import shutil
import tarfile
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(HERE / "0.1.0.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="session")
def release(unpacked):
    """What release 0.1.0 was asked, and what it answered."""
    return json.loads((unpacked / "release.json").read_text())


@pytest.fixture(autouse=True)
def _in_a_copy(unpacked, tmp_path, monkeypatch):
    """Each test works in its own copy of a user's folder, with that user's backends at hand."""
    monkeypatch.chdir(shutil.copytree(unpacked, tmp_path / "stored"))
    monkeypatch.syspath_prepend(HERE)
    monkeypatch.setenv("PYTHONPATH", str(HERE), prepend=os.pathsep)


@pytest.fixture
def run(cli):
    """Run a command line that must succeed. Gives what it printed, parsed if that is JSON."""

    def run(command, *more):
        status, output, error = cli(*command.split(), *more)
        assert status == 0, error or output
        return json.loads(output) if "--json" in command and "monitor" not in command else output

    return run


@pytest.fixture(scope="session")
def cached(tmp_path_factory):
    """Flags with which the twelve stored videos are scanned only once."""
    return "--cache", tmp_path_factory.mktemp("scans"), "--workers", 1
