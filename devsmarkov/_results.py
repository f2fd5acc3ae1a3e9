"""How a result describes itself: once, for the prompt, the notebook, the terminal and the report."""

import html
import itertools
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from devsmarkov.kernel._text import printable as printable

MOST_ROWS = 50


def counted(number: int, noun: str) -> str:
    """A number with its noun: "1 state", "2,000 states", "3 classes"."""
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith('s') else 's'}"


def cell_text(value: object) -> str:
    """A value as a reader wants it in a table."""
    if value is None:
        return "-"
    if type(value).__name__ == "bool":  # NumPy's too
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, numbers.Real):
        return f"{float(value):.7g}"
    return printable(str(value))


class Table:
    """The first rows of a table, as text. Give `total` when `rows` is a generator that may be long."""

    def __init__(
        self, title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], total: int | None = None
    ) -> None:
        if total is None:
            rows = list(rows)
            total = len(rows)
        shown = list(itertools.islice(rows, MOST_ROWS))
        self.title = printable(title)
        self.columns = [printable(column) for column in columns]
        self.rows = [[cell_text(value) for value in row] for row in shown]
        self.numeric = [any(isinstance(row[k], numbers.Real) for row in shown) for k in range(len(columns))]
        self.footnote = f"and {counted(total - len(shown), 'more row')}" if total > len(shown) else ""

    def __str__(self) -> str:
        grid = [self.columns, *self.rows]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        pads = [str.rjust if numeric else str.ljust for numeric in self.numeric]
        lines = [
            "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)).rstrip()
            for row in grid
        ]
        return "\n".join(filter(None, [self.title, *lines, self.footnote]))

    def _repr_html_(self) -> str:
        def row_html(tag: str, cells: Sequence[str]) -> str:
            sides = ["right" if numeric else "left" for numeric in self.numeric]
            return "".join(
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )

        body = "".join(f"<tr>{row_html('td', row)}</tr>" for row in self.rows)
        footer = f'<tfoot><tr><td colspan="{len(self.columns)}">{self.footnote}</td></tr></tfoot>'
        return (
            f"<table><caption>{html.escape(self.title)}</caption>"
            f"<thead><tr>{row_html('th', self.columns)}</tr></thead>"
            f"<tbody>{body}</tbody>{footer if self.footnote else ''}</table>"
        )


@dataclass(frozen=True)
class Summary:
    """The answer in one sentence, the tables behind it, and any caveats."""

    sentence: str
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()

    counted = staticmethod(counted)  # for the sentences of model libraries


class Result(ABC):
    """Base of results. Subclasses are `@dataclass(frozen=True, repr=False, eq=False)` with a `summary`."""

    @abstractmethod
    def summary(self) -> Summary:
        """What `repr`, `print`, notebooks, the command line and reports show."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {printable(self.summary().sentence)}>"

    def __str__(self) -> str:
        summary = self.summary()
        parts = [printable(summary.sentence), *map(str, summary.tables), *map(printable, summary.notes)]
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        summary = self.summary()
        sentence, *notes = (f"<p>{html.escape(text)}</p>" for text in [summary.sentence, *summary.notes])
        tables = "".join(table._repr_html_() for table in summary.tables)
        # The classes keep MathJax from reading a `$` in a state's name as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{sentence}{tables}{"".join(notes)}</div>'
