"""The manual's code runs, its links lead somewhere, and its options exist."""

import re
import shlex
import shutil
import sys
import types

import pytest
import typer

from mrip.cli.main import app
from support import EXAMPLES, ROOT

PAGES = [*ROOT.glob("*.md"), ROOT / "protocol" / "README.md", *(ROOT / "docs").rglob("*.md")]
TEXTS = {str(page.relative_to(ROOT)): page.read_text(encoding="utf-8") for page in sorted(PAGES)}
COMMANDS = typer.main.get_command(app).commands


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", TEXTS[page], flags=re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in TEXTS if blocks(page, "python")])
def test_the_code_runs(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    for code in blocks(page, "python"):
        exec(compile(code, f"<{page}>", "exec"), vars(module))
    assert "mrip" in vars(module)


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_every_page_is_in_the_readme():
    from_readme = set()
    for page, text in TEXTS.items():
        for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text):
            target = ((ROOT / page).parent / path).resolve() if path else ROOT / page
            assert target.exists(), (page, path)
            assert not anchor or anchor in anchors(target.read_text(encoding="utf-8")), (
                page,
                anchor,
            )
            if page == "README.md":
                from_readme.add(target)
    assert set(PAGES) - from_readme == {ROOT / "README.md"}


def test_shell_lines_use_real_commands_and_options():
    scripts = "".join(script for page in TEXTS for script in blocks(page, "sh"))
    lines = re.findall(r"^mrip .*", scripts.replace("\\\n", " "), flags=re.MULTILINE)
    assert len(lines) > 30
    for line in lines:
        _, command, *words = shlex.split(line.split(" -- ")[0], comments=True)
        known = {
            flag for each in COMMANDS[command].params for flag in each.opts + each.secondary_opts
        }
        assert {word for word in words if re.match(r"--?[a-z]", word)} <= known, line


def test_the_reference_has_every_command_and_every_option_of_a_run():
    reference = TEXTS["docs/reference/options.md"]
    assert [name for name in COMMANDS if f"`mrip {name}" not in reference] == []
    for option in COMMANDS["run"].params[1:]:
        assert any(f"`{flag}" in reference for flag in option.opts + option.secondary_opts), (
            option.name
        )
