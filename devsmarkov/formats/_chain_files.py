"""`read_chain` and `write_chain`, and the table of the formats that they know."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from devsmarkov._progress import progress
from devsmarkov.chains import Chain, _rows
from devsmarkov.formats import _csv, _graphviz, _matrix_market, _ms4me, _numpy, _pykov, _tra
from devsmarkov.formats._building import Meaning, numbered_states
from devsmarkov.formats._recognition import recognise
from devsmarkov.formats._source import BYTE_LIMIT, STATE_LIMIT, Source, path_text
from devsmarkov.formats._writing import Output
from devsmarkov.kernel import InputError, checks
from devsmarkov.kernel._errors import warn
from devsmarkov.kernel._files import PathLike


@dataclass(frozen=True)
class Format:
    """The names of files that are written in a format, its reader and writer, and what it can hold."""

    suffixes: tuple[str, ...]
    read: Callable[[Source, Meaning], Chain] | None
    write: Callable[[Output], None] | None
    names: bool = True
    kind: bool = False  # Without it, only a negative diagonal tells of continuous time.
    holding_times: bool = False


FORMATS = {
    "ms4me": Format((".xml",), _ms4me.read, _ms4me.write, kind=True, holding_times=True),
    "pykov": Format((".dat", ".txt"), _pykov.read_triples, _pykov.write_triples),
    "trajectory": Format((), _pykov.read_trajectory, None),
    "csv": Format((".csv",), _csv.read, _csv.write_csv),
    "tsv": Format((".tsv",), _csv.read, _csv.write_tsv),
    "xlsx": Format((".xlsx",), _csv.read, _csv.write_xlsx),
    "prism": Format((".tra",), _tra.read_prism, _tra.write_prism, names=False, kind=True),
    "storm": Format((), _tra.read_storm, _tra.write_storm, names=False, kind=True),
    "mtx": Format((".mtx",), _matrix_market.read, _matrix_market.write, names=False),
    "npy": Format((".npy",), _numpy.read_npy, _numpy.write_npy, names=False),
    "npz": Format((".npz",), _numpy.read_npz, _numpy.write_npz, kind=True),
    "dot": Format((".dot", ".gv"), None, _graphviz.write, kind=True, holding_times=True),
}
_READERS = {name: format.read for name, format in FORMATS.items() if format.read}
_WRITERS = {name: format.write for name, format in FORMATS.items() if format.write}
_BY_SUFFIX = {suffix: name for name, format in FORMATS.items() for suffix in format.suffixes}


def read_chain(
    path: PathLike,
    *,
    format: str | None = None,
    rates: bool = False,
    normalize: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    state_limit: int = STATE_LIMIT,
    byte_limit: int = BYTE_LIMIT,
) -> Chain:
    """The chain in a file, whose format is told from its contents. Its states are always text.

    `rates` says that the numbers are rates in continuous time, and `normalize` that they are weights to be
    rescaled. `format`, `encoding`, `decimal` ("." or ",") and `sheet` settle what a file leaves open. A file
    that claims more than `state_limit` states or `byte_limit` bytes is refused before memory is taken.
    """
    if format is not None:
        checks.one_of("format", format, _READERS)
    if rates and normalize:
        raise InputError("The numbers are either rates or weights to normalize: choose one of the two.")
    source = Source(
        path, encoding=encoding, decimal=decimal, sheet=sheet, state_limit=state_limit, byte_limit=byte_limit
    )
    meaning = Meaning(bool(rates), bool(normalize))
    with progress("Reading", 1) as source.advance:
        chain = _READERS[format or recognise(source, meaning)](source, meaning)
    if normalize and chain.kind == "continuous":
        source.warn("the file holds rates in continuous time, so they were not normalized.")
    return chain


def write_chain(
    chain: Chain,
    path: PathLike,
    *,
    format: str | None = None,
    diagonal: bool = False,
    layout: str | None = None,
) -> None:
    """Write a chain, in the format that the file's extension names. A failure leaves an old file intact.

    What the format cannot hold gives a warning (names) or an error (holding times). `diagonal` puts
    self-loops into MS4 Me XML, which leaves them out by default. `layout` makes a table a "matrix" or
    a "list"; by default a chain that is large and sparse is a list.
    """
    if not isinstance(chain, Chain):
        raise InputError(f"write_chain takes a Chain and then a path, not a {type(chain).__name__} first.")
    if layout is not None:
        checks.one_of("layout", layout, ("matrix", "list"))
    path = path_text(path)
    name = output_format(path, format)
    with progress("Writing", 1) as advance:
        output = Output(chain, path, bool(diagonal), layout, advance)
        _check_losses(output, name)
        _WRITERS[name](output)


def output_format(path: str, format: str | None) -> str:
    """The format to write: the one given, or else the one that the extension names."""
    if format is not None:
        return checks.one_of("format", format, _WRITERS)
    if (name := _BY_SUFFIX.get(Path(path).suffix.lower())) is None:
        raise InputError(f"{path}: the extension names no format. Use one of {', '.join(_BY_SUFFIX)}.")
    return name


def _check_losses(output: Output, name: str) -> None:
    chain, format = output.chain, FORMATS[name]
    if chain.kind == "semi-markov" and not format.holding_times:
        raise output.error(
            f"the format {name} cannot hold a semi-Markov chain's holding times. Write .xml, or write "
            "its jump_chain() or uniformized() chain (convert --jump-chain or --uniformize)."
        )
    if not format.names and list(map(str, chain.states)) != numbered_states(len(chain)):
        warn(
            f"{output.path}: the format {name} has no names, so the states are numbered from 0, in order. "
            "Write .xml, .csv or .npz to keep them."
        )
    if chain.kind == "continuous" and not format.kind and not _rows.is_generator(chain.matrix):
        warn(f"{output.path}: every rate is 0, so the file must be read with --rates (rates=True in Python).")
