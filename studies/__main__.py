"""Regenerates docs/validation.md, by running every study that has a section there."""

import re
import subprocess
import sys

from studies.pages import PAGE

for name in re.findall(r"<!-- begin (\w+) -->", PAGE.read_text(encoding="utf-8")):
    print(f"python -m studies.{name}", file=sys.stderr, flush=True)
    if status := subprocess.call([sys.executable, "-m", f"studies.{name}"], cwd=PAGE.parents[1]):
        sys.exit(status)
