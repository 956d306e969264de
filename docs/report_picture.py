"""Makes report.png, the top of a real report. Needs chromium: python docs/report_picture.py"""

import os
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

import mrip

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--hide-scrollbars", "--window-size=960,700", "--force-device-scale-factor=1.5"),
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run, shot = Path(folder, "run"), Path(folder, "shot.png")
        options = {"precision": 0.01, "seed": 1, "backend": "local", "engines": 2}
        page = mrip.report(mrip.run("mm1", params={"load": 0.9}, out=run, **options))
        files = [f"--user-data-dir={folder}/profile", f"--screenshot={shot}", page.as_uri()]
        subprocess.run(["chromium", *FLAGS, *files], check=True, capture_output=True)
        picture = Image.open(shot).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        picture.save(Path(__file__).with_name("report.png"), optimize=True)
