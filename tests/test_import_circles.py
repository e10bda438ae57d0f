"""No files or subpackages import each other in a circle, inside functions or for types either."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("daemon/spectrod", "drivers/spectrod_drivers", "processing/spectrod_processing")


def imports_in(packages):
    """Every (importer, imported) pair among the packages' modules, as tuples of name parts."""
    files = {
        path.relative_to(package.parent).with_suffix("").parts: path
        for package in packages
        for path in package.rglob("*.py")
    }
    for importer, path in files.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if not isinstance(node, (ast.Import, ast.ImportFrom)):
                continue
            start = importer[: -node.level] if getattr(node, "level", 0) else ()
            for alias in node.names:
                dotted = f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".")
                name = (*start, *dotted.split("."))
                homes = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
                if imported := next((home for home in homes if home in files), None):
                    yield importer, imported


def circles(imports):
    """A circle for each folder that has one among its files and subfolders.

    A circle of files anywhere shows as one in the deepest folder that holds all of them.
    """
    folders = defaultdict(lambda: defaultdict(dict))
    for importer, imported in imports:
        depth = next((n for n, part in enumerate(importer) if part != imported[n]), None)
        if depth is not None:
            example = f"{'.'.join(importer)} imports {'.'.join(imported)}"
            folders[importer[:depth]][importer[depth]][imported[depth]] = example
    found = []
    for graph in folders.values():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            names = error.args[1][::-1]
            found.append("; ".join(graph[a][b] for a, b in pairwise(names)))
    return found


def test_the_source_has_no_circle():
    found = circles(imports_in([ROOT / package for package in PACKAGES]))
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    "files",
    [
        {"a.py": "import top.b", "b.py": "if TYPE_CHECKING:\n  from top.a import A"},
        {"a.py": "from top import b", "b.py": "def f():\n  from . import a"},
        {"x/a.py": "import top.y.b", "x/c.py": "", "y/b.py": "", "y/d.py": "import top.x.c"},
        {"__init__.py": "from top.a import A", "a.py": "from top import NAME"},
    ],
)
def test_a_circle_is_noticed(files, tmp_path):
    for name, text in files.items():
        (tmp_path / "top" / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / "top" / name).write_text(text)
    assert len(circles(imports_in([tmp_path / "top"]))) == 1
