"""Run by the peers' own Python, which needs no devsmarkov: FOLDER holds NAME-GROUPS.npy matrices.

Prints a line of JSON for each matrix and peer: the seconds, and the labels or the reduced matrix.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from deeptime.markov import pcca
from deeptime.markov.tools.analysis import stationary_distribution
from pydtmc import MarkovChain
from pygpcca import GPCCA


def with_pydtmc(matrix: Any, groups: int) -> dict[str, Any]:
    """It returns no partition, but its reduced matrix gives the information kept."""
    return {"reduced": MarkovChain(matrix).aggregate(groups, method="spectral-bottom-up").p.tolist()}


def with_deeptime(matrix: Any, groups: int) -> dict[str, Any]:
    """PCCA+ takes only reversible chains, so the flow is symmetrised."""
    pi = stationary_distribution(matrix)
    flow = pi[:, None] * matrix
    return {"labels": pcca((flow + flow.T) / (2 * pi[:, None]), groups).assignments.tolist()}


def with_pygpcca(matrix: Any, groups: int) -> dict[str, Any]:
    return {"labels": GPCCA(matrix, method="brandts").optimize(groups).macrostate_assignment.tolist()}


PEERS: dict[str, Callable[[Any, int], dict[str, Any]]] = {
    "PyDTMC": with_pydtmc,
    "deeptime": with_deeptime,
    "pyGPCCA": with_pygpcca,
}


def main() -> None:
    warnings.simplefilter("ignore")
    for path in sorted(Path(sys.argv[1]).glob("*.npy")):
        name, _, groups = path.stem.rpartition("-")
        for peer, run in PEERS.items():
            matrix, wall, cpu = np.load(path), time.perf_counter(), time.process_time()
            try:
                answer = run(matrix, int(groups))
            except Exception as error:  # A refusal is a result too.
                answer = {"error": str(error)}
            seconds = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
            print(json.dumps({"chain": name, "peer": peer, **seconds, **answer}), flush=True)


if __name__ == "__main__":
    main()
