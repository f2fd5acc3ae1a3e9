"""MS4 Me's chain XML: a list of transitions whose numbers are probabilities, rates or weights."""

import itertools
from collections.abc import Iterable

import numpy as np

from devsmarkov.chains import Chain, HoldingTable, _holding, _rows
from devsmarkov.chains._arrays import Floats, Indices, Sparse, off_diagonal, plus_diagonal, row_sums
from devsmarkov.formats import _writing, _xml
from devsmarkov.formats._building import RATES, Meaning, NamedTransitions, Transitions, handy, origin
from devsmarkov.formats._ms4me_entries import FIELDS, read_entries
from devsmarkov.formats._ms4me_times import UNTIMED, read_times, time_info
from devsmarkov.formats._source import Source, quoted
from devsmarkov.formats._writing import Output
from devsmarkov.formats._xml import Element
from devsmarkov.kernel._files import replace_text

_KIND = "devsmarkovKind"  # Our attribute on the root, which MS4 Me ignores.
# Less than this is rounding, and as a self-loop it would make a periodic chain aperiodic.
_NO_REMAINDER = 1e-12


def read(source: Source, meaning: Meaning) -> Chain:
    root = _xml.read_root(source)
    kind = root.get(_KIND)
    if kind not in (None, "continuous", "semi-markov"):
        cause = f"the kind {quoted(kind)} is unknown to this version of devsmarkov. A newer one may read it."
        raise source.error(cause, root.sourceline)
    transitions, times = _read_transitions(source, root)
    first = transitions.unrepeated(times)
    transitions = transitions.select(first)
    if (times[:, 0] == UNTIMED).all() and kind != "semi-markov":
        return _markov_chain(transitions, RATES if kind else meaning)
    if meaning.rates:
        raise source.error("the file has holding times, so its values are weights, not rates. Drop --rates.")
    return _semi_markov_chain(transitions, times[first])


def _read_transitions(source: Source, root: Element) -> tuple[Transitions, Floats]:
    """Every entry, and a row for its holding time."""
    found, times = NamedTransitions(source), bytearray()
    for entries in read_entries(source, root.tag):
        starts, ends, values = map(entries.required, FIELDS)
        found.add(starts.texts(), ends.texts(), values.numbers(), values.lines())
        times += read_times(entries).tobytes()
    if not times:
        raise source.error(
            f"<{_xml.local_name(root)}> holds no <TransitionInfo>, so it is not an MS4 Me chain."
        )
    return found.finish(), np.frombuffer(times).reshape(-1, 3)


def _markov_chain(transitions: Transitions, meaning: Meaning) -> Chain:
    matrix = transitions.matrix()
    if meaning.rates or transitions.values.min() < 0:
        return transitions.chain(meaning, matrix)
    has_diagonal = np.zeros(len(transitions.states), bool)
    has_diagonal[transitions.starts[transitions.starts == transitions.ends]] = True
    if _sums(matrix).max() > 1 + _rows.ROUNDED:
        if meaning.normalize:
            return transitions.chain(meaning, matrix)
        if not has_diagonal.any():
            return transitions.chain(RATES, matrix)
    return transitions.chain(meaning, plus_diagonal(matrix, np.where(has_diagonal, 0.0, _remainders(matrix))))


def _sums(matrix: Sparse) -> Floats:
    with np.errstate(over="ignore"):
        return row_sums(matrix)


def _remainders(matrix: Sparse) -> Floats:
    remainders = 1 - _sums(matrix)
    return np.where(remainders < _NO_REMAINDER, 0.0, remainders)


def _semi_markov_chain(transitions: Transitions, times: Floats) -> Chain:
    rows = origin(transitions.source, transitions.states, transitions.row_lines())
    weights = _rows.square_matrix(transitions.matrix())
    jumps = _rows.stochastic_rows(weights, rows, normalize=True)
    # With no type, the time is exponential at the rate of leaving the state; at rate 0, that is forever.
    with np.errstate(divide="ignore", over="ignore"):
        means = 1 / row_sums(off_diagonal(weights))[transitions.starts]
    typeless = times[:, 0] == UNTIMED
    exponential, constant = map(HoldingTable.FAMILIES.index, ("exponential", "constant"))
    times[typeless, 0] = np.where(np.isfinite(means[typeless]), exponential, constant)
    times[typeless, 1] = means[typeless]
    used = transitions.values > 0
    table = HoldingTable(transitions.starts[used], transitions.ends[used], times[used, 0], times[used, 1:])
    return Chain.semi_markov(handy(jumps), _holding.aligned(table, jumps, rows), transitions.states)


def write(output: Output) -> None:
    chain = output.chain
    if output.diagonal and chain.kind == "continuous":
        raise output.error("a chain in continuous time has no diagonal of probabilities to write.")
    names = [_xml.escape(name) for name in output.names()]
    times = itertools.repeat("") if chain.holding is None else _time_infos(output, chain.holding)
    with replace_text(output.path) as file:
        file.write(_xml.HEADING)
        file.write("<ProbDEVS>\n" if chain.kind == "discrete" else f'<ProbDEVS {_KIND}="{chain.kind}">\n')
        file.writelines(
            f"  <TransitionInfo>\n    <StartState>{start}</StartState>\n    <EndState>{end}</EndState>\n"
            f"    <ProbValue>{value}</ProbValue>\n{time}  </TransitionInfo>\n"
            for (start, end, value), time in zip(
                output.each_entry(names, *_entries(output)), times, strict=False
            )
        )
        file.write("</ProbDEVS>\n")


def _entries(output: Output) -> tuple[Indices, Indices, Floats]:
    chain = output.chain
    if chain.kind == "continuous":
        return _writing.rate_entries(chain)
    if chain.kind == "semi-markov":
        return _writing.matrix_entries(chain)
    # MS4 Me miscomputes a row whose diagonal is given, so it is left out wherever the remainder restores it.
    moves, diagonal = off_diagonal(chain.matrix), chain.matrix.diagonal()
    needed = (np.diff(moves.indptr) == 0) | ((_remainders(moves) > 0) != (diagonal > 0))
    return _writing.with_loops(moves, needed | (output.diagonal & (diagonal > 0)), diagonal)


def _time_infos(output: Output, table: HoldingTable) -> Iterable[str]:
    dead_end = (table.sources == table.targets) & (np.bincount(table.sources)[table.sources] == 1)
    for k in np.flatnonzero(np.isinf(table.parameters[:, 0]) & ~dead_end)[:1]:
        start, end = (output.chain.states[states[k]] for states in (table.sources, table.targets))
        raise output.error(
            f"MS4 Me has no endless holding time, as from {start!r} to {end!r}. "
            "Lead that transition to an absorbing state instead."
        )
    return map(time_info, table.families.tolist(), *table.parameters.T.tolist())
