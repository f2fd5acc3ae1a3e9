"""The file argument and the options that every command which reads a chain shares.

@reads_chain
def analyze(file: ChainFile, json: Json = False) -> None:
    chain = file.read()
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import typer

import devsmarkov as dm


def _count(text: str) -> int:
    try:
        return int(float(text.replace(",", "")))
    except (ValueError, OverflowError):
        raise typer.BadParameter(f"{text!r} is not a number such as 50000000 or 5e7.") from None


Format = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Format of the chain's file, if its contents leave a doubt: "
        "ms4me, pykov, trajectory, csv, tsv, xlsx, prism, storm, mtx, npy or npz.",
    ),
]
Rates = Annotated[bool, typer.Option("--rates", help="The numbers are rates in continuous time.")]
Normalize = Annotated[bool, typer.Option("--normalize", help="The numbers are weights: rescale each row.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Encoding of the text, such as cp1251.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="Decimal mark, if in doubt: '.' or ','.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="Sheet of an Excel workbook.")]
StateLimit = Annotated[
    int | None, typer.Option(metavar="N", parser=_count, help="Most states in a file.  [default: 1e7]")
]
ByteLimit = Annotated[
    int | None, typer.Option(metavar="N", parser=_count, help="Most bytes in a file.  [default: 4e9]")
]

_OPTIONS = {
    "rates": (Rates, False),
    "normalize": (Normalize, False),
    "format": (Format, None),
    "encoding": (Encoding, None),
    "decimal": (Decimal, None),
    "sheet": (Sheet, None),
    "state_limit": (StateLimit, None),
    "byte_limit": (ByteLimit, None),
}
_FILE = Annotated[str, typer.Argument(metavar="FILE", help="The chain, in any format that can be read.")]


@dataclass(frozen=True)
class ChainFile:
    """A file named on the command line, and those arguments of `read_chain` that the user gave."""

    path: str
    options: Mapping[str, Any]

    def read(self) -> "dm.Chain":
        return dm.read_chain(self.path, **self.options)

    def shared(self, *names: str) -> dict[str, Any]:
        """Some of the options, for a file of labels or a partition that goes with the chain."""
        return {name: value for name, value in self.options.items() if name in names}


def reads_chain(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's parameter `file: ChainFile` into a file argument and the options for reading it.

    For another name or help, write `file: Annotated[ChainFile, typer.Argument(...)]`.
    """

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: value for name in _OPTIONS if (value := arguments.pop(name)) is not _OPTIONS[name][1]}
        command(**arguments | {"file": ChainFile(arguments["file"], given)})

    parameters = dict(inspect.signature(command).parameters)
    own = getattr(parameters["file"].annotation, "__metadata__", None)
    parameters["file"] = parameters["file"].replace(annotation=Annotated[str, own[0]] if own else _FILE)
    for name, (annotation, default) in _OPTIONS.items():
        parameters[name] = inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
        )
    # Typer builds the command from these two.
    vars(with_options)["__signature__"] = inspect.Signature(list(parameters.values()))
    with_options.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    return with_options
