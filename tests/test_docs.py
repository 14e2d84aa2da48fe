"""Every command and every Python example in the manual runs, and prints what it is shown to."""

import doctest
import os
import re
import runpy
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, run

from panbwt._cli.commands import panbwt

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


@pytest.fixture(autouse=True)
def checkout(in_scratch_folder, monkeypatch):
    for folder in "examples", "tests/data":
        shutil.copytree(ROOT / folder, folder)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_commands(page):
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block):
            printed = subprocess.check_output(["bash", "-eo", "pipefail", "-c", command], text=True)
            assert printed.split() == shown.split(), command


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.name)
def test_python(page):
    examples = doctest.DocTestParser().get_doctest("".join(blocks(page, "pycon")), {}, "", "", 0)
    results = doctest.DocTestRunner().run(examples)
    assert results.attempted
    assert not results.failed


@pytest.mark.parametrize("name", panbwt.list_commands(None))
def test_help_has_an_example_that_parses(name):
    example = run(name, "--help").stdout.decode().split("Example:\n")[1].splitlines()[0]
    words = example.split(">")[0].split()
    assert words[:2] == ["panbwt", name]
    panbwt.get_command(None, name).make_context(name, words[2:])


def test_the_page_of_commands_is_current():
    made = runpy.run_path(str(ROOT / "docs/make_commands.py"))
    assert made["PAGE"].read_text() == made["page"](), "run python docs/make_commands.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        titles = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
