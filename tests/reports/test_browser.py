"""In a real browser, wide and narrow."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import mrip
from reports.pages import AWKWARD, QUIET, awkward, cost, thirty

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]
# A report allows no script, so a page around it does the measuring.
MEASURE = """<script>
onload = () => document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page, name}) => {
    const images = [...page.images], root = page.documentElement;
    const boxes = [...page.querySelectorAll("html, .scroll, .card")];
    return {
      name,
      text: page.body.innerText,
      overflow: Math.max(...boxes.map(box => box.scrollWidth - box.clientWidth)),
      drawn: images.filter(image => image.naturalWidth && image.width >= 280).length,
      images: images.length,
      columns: new Set(images.map(image => image.x)).size,
      answerAt: page.querySelector(".card, .answer, img").getBoundingClientRect().top,
      fetched: page.defaultView.performance.getEntriesByType("resource").length,
    };
  }));
</script>"""


@pytest.mark.skipif(not BROWSER, reason="there is no chromium on the PATH")
def test_pages_fit_wide_and_narrow_windows(tmp_path):
    options = {"out": True, "precision": 0.2, **QUIET}
    subjects = {
        "one": mrip.run(cost, params={"label": "w" * 200}, **options),
        "thirty": mrip.run(thirty, **options),
        "sweep": mrip.sweep(awkward, params={"label": AWKWARD[:2]}, **options),
    }
    frames = [
        f'<iframe name="{name} {width}" width="{width}" srcdoc="{html.escape(text)}"></iframe>'
        for name, subject in subjects.items()
        for text in [mrip.report(subject).read_text(encoding="utf-8")]
        for width in (360, 1200)
    ]
    Path("all.html").write_text(f"<meta charset=utf-8>{MEASURE}{''.join(frames)}", encoding="utf-8")
    command = [BROWSER, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    done = subprocess.run(
        [*command, (tmp_path / "all.html").as_uri()], capture_output=True, text=True, timeout=180
    )
    found = re.search(r"<body>(\[.*\])</body>", done.stdout, re.DOTALL)
    assert found, done.stderr
    seen = {each["name"]: each for each in json.loads(html.unescape(found[1]))}
    for name, page in seen.items():
        assert page["text"].startswith("Converged") and page["answerAt"] < 400, name
        assert (page["overflow"], page["fetched"], page["drawn"]) == (0, 0, page["images"]), name
    assert [seen[f"{name} 360"]["images"] for name in subjects] == [2, 31, 5]
    assert [seen[f"thirty {width}"]["columns"] for width in (360, 1200)] == [1, 3]
    assert all(name in seen["sweep 360"]["text"] for name in AWKWARD)
