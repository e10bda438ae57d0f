"""The manual's pages, and the examples in them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, *languages):
    """(language, text) of each fenced block, in order."""
    return [found for found in _BLOCK.findall(page.read_text("utf-8")) if found[0] in languages]


def prose(page):
    return _BLOCK.sub("", page.read_text("utf-8"))


def commands(text):
    """The words of each shell line, and the file that its output goes to, if any."""
    for line in text.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            end = next((n for n, word in enumerate(words) if word in (">", "|", "&")), len(words))
            yield words[:end], words[end + 1] if words[end : end + 1] == [">"] else None
