"""The commands and Python examples of the manual, run page by page in an empty folder."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import pvlab
from pvlab.cli.app import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    """What needs hardware, or never ends, stands in `console` blocks, and is not run."""
    return re.findall(r"^```(sh|python)\n(.*?)^```", text_of(page), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_the_examples_work(page, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {"__name__": "example"}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            if not words:
                continue
            words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
            assert words[0] == "pvlab", line
            outcome = cli(*words[1:])
            assert outcome.status == 0, f"{line}\n{outcome.err}"
            if target:
                Path(target).write_text(outcome.out, encoding="utf-8")


@each_page
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path), re.MULTILINE)
            slugs = [re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-") for words in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    assert [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in text_of(PAGES[0])] == []


def test_every_public_name_exists_and_is_documented():
    manual = text_of(ROOT / "docs/python.md")
    for name in pvlab.__all__:
        assert getattr(pvlab, name).__doc__
        assert f"`{name}" in manual


def test_every_option_has_help_and_is_in_the_manual():
    manual = "".join(map(text_of, PAGES))
    commands = dict(typer.main.get_command(app).commands)
    commands |= commands.pop("sim").commands
    for name, command in commands.items():
        for option in command.params:
            assert option.help, f"{name} {option.name}"
            assert not option.opts[0].startswith("-") or option.opts[0] in manual, option.opts


def test_the_help_waits_for_no_heavy_library():
    code = "import sys, pvlab.cli.app; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "scipy", "h5py", "pyvisa", "pydantic"} & set(loaded.stdout.split())
