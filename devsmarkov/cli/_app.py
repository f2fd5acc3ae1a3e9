"""Gathers the commands, and turns errors and warnings into one line each."""

import importlib
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

import devsmarkov as dm
from devsmarkov.cli import _commands

_BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line and exit: 0 for an answer, 2 for bad input."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack a letter of a state's name
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            _build()(arguments, prog_name="devsmarkov", obj=arguments)
        except Exception as error:
            if not isinstance(error, dm.Error):
                raise
            _complain(" ".join([str(error), *getattr(error, "__notes__", [])]))
            sys.exit(_BAD_INPUT)


def _build() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(_commands.__path__):
        app.command()(getattr(importlib.import_module(f"{_commands.__name__}.{module.name}"), module.name))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"devsmarkov {dm.__version__} ({'compiled' if dm.COMPILED else 'uncompiled'})")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate, solve and reduce Markov chains and DEVS models."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _complain(f"warning: {message}")


def _complain(text: str) -> None:
    from devsmarkov.kernel._text import printable  # the kernel may warn as it loads, so not before `main`

    print(printable(text), file=sys.stderr)
