"""Print the path of the newest Python on the PATH or in pyenv; with an argument such as 3.11, the newest of those."""

import os
import re
import subprocess
import sys
from pathlib import Path

_ASK = """import ensurepip, sys
assert sys.version_info.releaselevel == 'final'
print(*sys.version_info[:3], sys.executable)"""

pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/3.*/bin")]
wanted = tuple(map(int, sys.argv[1].split("."))) if sys.argv[1:] else ()
found = []
for path in {path.resolve() for folder in folders for path in folder.glob("python3.*")}:
    if re.fullmatch(r"python3\.(1[1-9]|[2-9]\d)", path.name):
        # A shim of pyenv may have no Python behind it, and a system's Python may be unable to make a venv.
        answer = subprocess.run([path, "-c", _ASK], capture_output=True, text=True, check=False)
        if not answer.returncode:
            *numbers, executable = answer.stdout.strip().split(" ", 3)
            if (version := tuple(map(int, numbers)))[: len(wanted)] == wanted:
                found.append((version, executable))
if not found:
    sys.exit(
        f"No Python {sys.argv[1] if wanted else '3.11 or later'} was found. Install one, for example with pyenv."
    )
print(max(found)[1])
