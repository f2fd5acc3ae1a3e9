"""How long the package and the command take to start, against importing NumPy."""

import functools
import subprocess
import sys
import time

from benchmarks._measure import Figure, report, timed


def seconds(*arguments: str) -> float:
    run = functools.partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)
    return timed(run, repeats=15, clock=time.perf_counter)[0]


def main() -> None:
    numpy = seconds("-c", "import numpy")
    report(
        "Start-up, against import numpy",
        [
            Figure("import devsmarkov", seconds("-c", "import devsmarkov") / numpy, at_most=2),
            Figure("the same, and dm.Simulator", seconds("-c", "from devsmarkov import Simulator") / numpy),
            Figure("devsmarkov --help", seconds("-m", "devsmarkov", "--help") / numpy, at_most=3),
        ],
    )


if __name__ == "__main__":
    main()
