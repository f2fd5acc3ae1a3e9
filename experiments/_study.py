"""What the studies share: their options, and the table of a paper's figures beside ours."""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import devsmarkov as dm

EXAMPLES = Path(__file__).parent / "examples"


@dataclass(frozen=True)
class Study:
    """One run of a study: whether it is cut short, and the folder that its files go to."""

    quick: bool
    out: Path

    def compare(self, title: str, rows: Iterable[tuple[str, object, object]]) -> None:
        """Print rows of (quantity, the paper's figure or None, ours)."""
        self.table(title, ["quantity", "paper", "ours"], rows)

    def table(self, title: str, columns: list[str], rows: Iterable[tuple[object, ...]]) -> None:
        print(dm.Table(title, columns, rows), end="\n\n")

    def save(self, ax: Any, name: str) -> None:
        """Write the figure that holds `ax`."""
        ax.figure.savefig(self.out / name)
        print(f"Wrote {self.out / name}", end="\n\n")


def main(run: Callable[[Study], None]) -> None:
    """Run a study with the options of the command line."""
    parser = argparse.ArgumentParser(description=run.__doc__)
    parser.add_argument("--quick", action="store_true", help="short runs and small sizes")
    parser.add_argument("--out", type=Path, default=Path("results"), help="folder for plots and files")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    run(Study(options.quick, options.out))
