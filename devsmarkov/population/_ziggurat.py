"""256 layers of equal area that cover exp(-x), for drawing exponential waits.

After Marsaglia and Tsang, "The Ziggurat Method for Generating Random Variables".
"""

import math

import numpy as np

TAIL = 7.69711747013105  # where the bottom layer's tail begins
_AREA = (TAIL + 1) * math.exp(-TAIL)


def _right_edges() -> list[float]:
    """From the top layer down."""
    edges = [TAIL]
    for _ in range(254):
        edges.append(-math.log(_AREA / edges[-1] + math.exp(-edges[-1])))
    return edges[::-1]


# Layer 0 is the bottom one. For each: its width over 2^53, how much of it is under the curve, and its floor.
_EDGES = _right_edges()
WIDTHS = np.array([TAIL + 1, *_EDGES]) / 2**53
INNER = np.array([TAIL, 0, *_EDGES[:-1]])
HEIGHTS = np.array([1, *(math.exp(-edge) for edge in _EDGES)])
