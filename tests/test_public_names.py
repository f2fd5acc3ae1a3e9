"""Programs keep working: the public names, signatures and flags are pinned in `public_names.txt`.

After adding to them, run `python -m tests.test_public_names`. In the diff, a line may gain an optional
argument; no line may go.
"""

import dataclasses
import importlib
import inspect
from pathlib import Path

import numpy as np
import pytest
import typer

import devsmarkov as dm
from devsmarkov.cli._app import _build

PINNED = Path(__file__).with_name("public_names.txt")
PACKAGES = ["devsmarkov", "atomic_models", "coupled_models"]
MODULES = [*PACKAGES, "devsmarkov.kernel.checks", "devsmarkov.pypdevs"]


def signature(function):
    """Names, kinds and plain defaults. Annotations may be reworded freely."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class that takes what Exception does
        return ""
    plain = (bool, int, float, str, tuple, type(None), type(inspect.Parameter.empty))
    bare = [
        parameter.replace(
            annotation=parameter.empty,
            default=parameter.default if isinstance(parameter.default, plain) else ...,
        )
        for parameter in parameters
        if parameter.name != "self"
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def members(name, kind, public):
    """A class's own members, with those of its private bases. A result's constructor is not public."""
    is_result = dataclasses.is_dataclass(kind) and issubclass(kind, dm.Result)
    yield f"class {name}{'' if is_result else signature(kind)}"
    inherited = {
        member for base in kind.__mro__[1:] if base in public or not is_ours(base) for member in dir(base)
    }
    if kind is dm.kernel.Stream:  # it has whatever methods the installed NumPy does
        inherited |= set(dir(np.random.Generator))
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in sorted({*dir(kind), *fields} - inherited):
        if not member.startswith("_"):
            value = getattr(kind, member, None)
            is_method = callable(value) and inspect.isroutine(value)
            yield f"{name}.{member}{signature(value) if is_method else ''}"


def is_ours(kind):
    return kind.__module__.partition(".")[0] in PACKAGES


def exported():
    modules = [importlib.import_module(name) for name in MODULES]
    for module in modules:  # the list grows as subpackages are found
        for name in sorted(module.__all__):
            value = getattr(module, name)
            if inspect.ismodule(value):
                modules.append(value)
            else:
                yield f"{module.__name__}.{name}", value


def python_names():
    found = dict(exported())
    public, first_name = [value for value in found.values() if inspect.isclass(value)], {}
    for name, value in found.items():
        if not callable(value):
            yield name
        elif first_name.setdefault(id(value), name) != name:
            yield f"{name} is {first_name[id(value)]}"
        elif inspect.isclass(value):
            yield from members(name, value, public)
        else:
            yield f"{name}{signature(value)}"


def flags():
    for name, command in typer.main.get_command(_build()).commands.items():
        yield from (f"devsmarkov {name} {flag}" for parameter in command.params for flag in parameter.opts)


@pytest.mark.skipif(not dm.COMPILED, reason="compiled classes declare their fields, and plain ones do not")
def test_the_public_names_are_those_pinned():
    pinned, current = set(PINNED.read_text().splitlines()), {*python_names(), *flags()}
    assert sorted(pinned - current) == [], "Programs rely on these."
    assert sorted(current - pinned) == [], "Pin these, or make them private."


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in [*python_names(), *flags()]))
