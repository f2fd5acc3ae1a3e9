"""Draw the README's picture: `python docs/picture.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import devsmarkov as dm

rng = np.random.default_rng(4)
hidden = rng.permutation(np.repeat(np.arange(5), [40, 30, 22, 16, 12]))
affinity = 0.1 + np.eye(5) + 2 * np.roll(np.eye(5), 1, axis=1)
chain = dm.Chain(affinity[hidden][:, hidden] * rng.gamma(2, size=(120, 120)), normalize=True)
curve = dm.aggregation.divergence_curve(chain, 9, effort=0.1)

figure = Figure(figsize=(13, 3.7), layout="constrained")
given, sizes, ordered = figure.subplots(1, 3)
dm.plot(dm.aggregate(chain, 1), ax=given).set_title("A chain of 120 states, as given", loc="left")
dm.plot(curve, ax=sizes).set_title("What m groups lose", loc="left")
dm.plot(curve.at(curve.suggested), ax=ordered).set_title("The same chain, in the groups found", loc="left")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
