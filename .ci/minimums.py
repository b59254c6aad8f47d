"""Print each direct dependency of pyproject.toml, pinned to its stated minimum, as requirements for pip."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    found = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)[^;]*(;.*)?", requirement)
    if not found:
        sys.exit(f"{requirement!r} states no minimum. Write it as name>=version.")
    print(f"{found[1]}=={found[2]}{found[3] or ''}")
