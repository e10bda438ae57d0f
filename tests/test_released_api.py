"""A program written against the first release's names and arguments keeps working."""

import ast
import inspect
import pkgutil
from pathlib import Path

import pytest

RELEASED = Path(__file__).with_name("released-api.txt").read_text("utf-8").splitlines()[1:]


def check_calls(function, parameters):
    """Fail unless `function` takes every call that the `parameters`, as in a `def`, took."""
    old = ast.parse(f"def old({parameters}: pass").body[0].args
    positional = [each.arg for each in old.args]
    names = positional + [each.arg for each in old.kwonlyargs]
    defaults = [None] * (len(old.args) - len(old.defaults)) + old.defaults + old.kw_defaults
    new = inspect.signature(function)
    new.bind(**dict.fromkeys(names))
    new.bind(**{name: 0 for name, default in zip(names, defaults, strict=True) if not default})
    for name, bound in new.bind_partial(*positional).arguments.items():
        if isinstance(bound, tuple):  # a class that takes `*args` shows them as its attributes
            made = function(*positional)
            assert [getattr(made, each) for each in positional] == positional
        else:
            assert bound == name
    for name, default in zip(names, defaults, strict=True):
        if default and name in new.parameters and (value := ast.literal_eval(default)) is not ...:
            assert new.parameters[name].default == value, name


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.partition("(")[0])
def test_it_is_imported_and_called_as_before(line):
    name, _, parameters = line.partition("(")
    found = pkgutil.resolve_name(name)
    if parameters:
        check_calls(found, parameters)


@pytest.mark.parametrize(
    "changed",
    [lambda b, a=1: 0, lambda a, c=1: 0, lambda a, b=2: 0, lambda a, b: 0, lambda a, *, b=1: 0],
)
def test_a_changed_signature_is_noticed(changed):
    check_calls(lambda a, b=1, added=None: 0, "a, b=1)")
    with pytest.raises((AssertionError, TypeError)):
        check_calls(changed, "a, b=1)")
