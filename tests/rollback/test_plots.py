import pytest

import devsmarkov as dm
from coupled_models import RollbackCascade, rollback

RESULTS = {
    "run": lambda: RollbackCascade((2, 3, 1), 1).simulate(200),
    "prediction": lambda: rollback.predict((2, 3, 1)),
    "law": lambda: rollback.two_processor_law((1, 2), 1),
    "chain": lambda: rollback.relative_chain((1, 2), 1),
    "drift": lambda: rollback.check_drift(lambda y: abs(y).sum(), (1, 2, 3), 1, radius=5),
    "coupling": lambda: rollback.coupled_runs(RollbackCascade((1, 2), 0), RollbackCascade((1, 2), 1), 5),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_has_titled_and_labelled_plots_and_a_table(kind):
    result = RESULTS[kind]()
    assert "<table>" in result._repr_html_()
    assert dm.report.views(result)
    for view in dm.report.views(result):
        ax = dm.plot(result, view)
        assert ax.get_title(loc="left") and ax.get_xlabel() and ax.get_ylabel()


def test_local_times_are_coloured_by_group():
    first, second, third = (line.get_color() for line in dm.plot(RESULTS["run"]()).lines)
    assert first == second != third
