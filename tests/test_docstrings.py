"""Every public function documents each argument and its result, and has an example."""

import importlib
import inspect
import re

import pytest

import gridatlas as ga
from gridatlas import accessor

SYSTEMS = [importlib.import_module(f"gridatlas.systems.{name}") for name in ga.systems.__all__]


def public_objects():
    for module in (ga, ga.sun, *SYSTEMS):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)
    for name in ("DataArrayAccessor", "DatasetAccessor"):
        yield name, getattr(accessor, name)


def public_functions():
    for name, found in public_objects():
        if inspect.isfunction(found):
            yield name, found
        elif inspect.isclass(found) and not issubclass(found, BaseException):
            for member in vars(found):
                method = getattr(found, member, None)
                is_public = member == "__call__" or not member.startswith("_")
                if is_public and (inspect.isfunction(method) or inspect.ismethod(method)):
                    yield f"{name}.{member}", method


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", text, re.M | re.S)
    return found[1] if found else ""


FUNCTIONS = dict(public_functions())


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_is_complete(name):
    text, signature = inspect.getdoc(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    headings = re.findall(r"^\S[^:\n]*", section(text, "Parameters"), re.M)
    assert set(re.findall(r"\w+", " ".join(headings))) == set(signature.parameters) - {"self"}
    assert signature.return_annotation in (None, "None") or section(text, "Returns")
    assert ">>>" in section(text, "Examples")
