import numpy as np
from scipy import sparse

NAMES = ("Sunny", "Rainy", "Cloudy")
WEATHER = [[0, 0.1, 0.9], [0.5, 0.1, 0.4], [0.5, 0.4, 0.1]]
WEATHER_CSV = "state,Sunny,Rainy,Cloudy\nSunny,0,0.1,0.9\nRainy,0.5,0.1,0.4\nCloudy,0.5,0.4,0.1\n"


def dense(chain):
    return sparse.csr_array(chain.matrix).toarray()


def check(chain, matrix, states=None, kind="discrete"):
    assert chain.kind == kind
    assert chain.states == tuple(states or map(str, range(len(matrix))))
    np.testing.assert_allclose(dense(chain), matrix, rtol=1e-12, atol=0)


def transition(start, end, value, time=None, **parameters):
    """A <TransitionInfo> on one line, with all the parameters of any holding time."""
    fields = {"Type": time, "Lower": 0, "Upper": 1, "Mean": 1, "Sigma": 1, "Alpha": 1} | parameters
    info = "".join(f"<{name}>{text}</{name}>" for name, text in fields.items() if text is not None)
    return (
        f"<TransitionInfo><StartState>{start}</StartState><EndState>{end}</EndState>"
        f"<ProbValue>{value}</ProbValue>{f'<TimeInfo>{info}</TimeInfo>' if time else ''}</TransitionInfo>\n"
    )


def document(*transitions):
    """A file whose k-th transition is on line k + 1."""
    return f"<ProbDEVS>\n{''.join(transitions)}</ProbDEVS>\n"
