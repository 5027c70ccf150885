"""Every public name says what it is, and names each of its arguments."""

import inspect
import re
from functools import cached_property

import pytest

import gtns_env


def public_parts(name):
    """A name of the package and, of a class, its own public methods and properties."""
    found = getattr(gtns_env, name)
    yield name, found
    for key, member in vars(found).items() if inspect.isclass(found) else ():
        if key[0] != "_" and (
            callable(member) or isinstance(member, property | cached_property | classmethod)
        ):
            yield f"{name}.{key}", getattr(found, key)


def arguments_of(part):
    if not callable(part) or (inspect.isclass(part) and issubclass(part, Exception)):
        return []
    return [key for key in inspect.signature(part).parameters if key[0] != "_" and key != "self"]


@pytest.mark.parametrize("name", gtns_env.__all__)
def test_a_public_name_has_a_docstring_that_names_its_arguments(name):
    for label, part in public_parts(name):
        text = part.__doc__ or ""
        # A dataclass without a docstring is given its signature as one.
        assert text and not text.startswith(f"{name}("), f"{label} has no docstring"
        missing = [key for key in arguments_of(part) if not re.search(rf"\b{key}\b", text)]
        assert not missing, f"the docstring of {label} leaves out {missing}"
