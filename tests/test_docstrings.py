"""Every public name says what it takes and what it gives, and its example is true."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import mpec
from mpec import experiments


def public_names():
    for prefix, package in {"mpec": mpec, "experiments": experiments}.items():
        for name in package.__all__:
            yield f"{prefix}.{name}", (thing := getattr(package, name))
            for key, member in vars(thing).items() if inspect.isclass(thing) else ():
                is_code = inspect.isfunction(member) or isinstance(member, property | cached_property | classmethod)
                if is_code and not key.startswith("_"):
                    yield f"{prefix}.{name}.{key}", member


PUBLIC = dict(public_names())
FUNCTIONS = [name for name, thing in PUBLIC.items() if name.count(".") == 1 and inspect.isfunction(thing)]


def test_every_public_name_has_a_docstring_of_its_own():
    """A dataclass with none gets its signature as one."""
    docstrings = {name: thing.__doc__ or "" for name, thing in PUBLIC.items()}
    assert [name for name, text in docstrings.items() if not re.match(r"(?!\w+\().", text)] == []


def test_every_public_function_explains_each_argument():
    missing = [
        f"{name}: {argument}"
        for name in FUNCTIONS
        for argument in inspect.signature(PUBLIC[name]).parameters
        if not re.search(rf"^\s+(\w+, )*\**{argument}(, \w+)*:", PUBLIC[name].__doc__, re.MULTILINE)
    ]
    assert missing == []


def test_no_docstring_is_misread_by_the_site():
    """What comes before a colon is taken for a type, and a backtick that a letter follows ends no code."""
    typed = {name: r"\A[^\n`]*: " for name, thing in PUBLIC.items() if isinstance(thing, property | cached_property)}
    misread = [
        name
        for name, thing in PUBLIC.items()
        for pattern in [r"Returns:\n[^\n`]*: ", r"`\w+`\w", typed.get(name)]
        if pattern and re.search(pattern, thing.__doc__)
    ]
    assert misread == []


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_the_example_is_true(name, cli):
    """An example may use `mpec`, and the public names of both packages."""
    names = {name: getattr(package, name) for package in (mpec, experiments) for name in package.__all__}
    names |= {"mpec": mpec, "experiments": experiments}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert not outcome.failed, "".join(report)
