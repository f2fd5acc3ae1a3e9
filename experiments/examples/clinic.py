"""A model for `devsmarkov simulate experiments/examples/clinic.py:clinic --until 1000`."""

import atomic_models as am
import devsmarkov as dm


def clinic(doctors: int = 3, arrivals: float = 2.0) -> dm.Coupled:
    """Patients arrive at random, and each needs a doctor for one unit of time on average."""
    frame = dm.ExperimentalFrame(warmup=50)
    frame.feed("jobs", am.PoissonGenerator(arrivals))
    frame.observe("done", dm.frames.Tally("wait", value="waited"))
    frame.observe("occupancy", dm.frames.TimeAverage("present"))
    frame.observe("occupancy", dm.frames.Trajectory("patients", every=1.0))
    return frame.couple(am.Processor(1.0, servers=doctors))
