"""Links lead somewhere, Python examples run, and the other examples are well formed."""

import re
import subprocess
import sys
import tomllib

import pytest
import typer

import spectrod
from spectrod.cli import build_app
from tests.docs.pages import PAGES, ROOT, blocks, commands, name_of, prose

every_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path)


def test_the_readme_links_to_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_python_examples_run(page, tmp_path):
    script = "\n".join(text for _, text in blocks(page, "python"))
    command = [sys.executable, "-W", "error", "-c", script]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr


def test_examples_are_toml_and_commands_that_exist():
    app = typer.main.get_command(build_app())
    count = 0
    for page in PAGES:
        for _, text in blocks(page, "toml"):
            assert tomllib.loads(text), name_of(page)
        for words, _ in (each for _, text in blocks(page, "sh") for each in commands(text)):
            if words[0] == "spectrod":
                app.commands[words[1]].make_context(words[1], words[2:])
                count += 1
    assert count > 30


def test_the_references_are_whole():
    tables = prose(ROOT / "docs/commands.md").partition("## Result columns")[0]
    listed = re.findall(r"^\| \[?`([a-z-]+)", tables, re.MULTILINE)
    assert set(listed) == set(typer.main.get_command(build_app()).commands)
    api = prose(ROOT / "docs/python-api.md")
    for name in spectrod.__all__:
        assert getattr(spectrod, name)
        assert re.search(rf"`{name}\b", api)
