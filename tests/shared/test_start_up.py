import subprocess
import sys

import pytest

HEAVY = {"scipy", "symengine", "matplotlib", "dask", "distributed", "pandas"}


@pytest.mark.parametrize(
    "arguments",
    [
        ["-c", "import devsmarkov"],
        ["-m", "devsmarkov", "--help"],
        ["-c", "from devsmarkov import Simulator, replicate; from atomic_models import Processor"],
    ],
    ids=["import", "help", "queueing"],
)
def test_starting_loads_nothing_heavy(arguments):
    run = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in run.stderr.splitlines()}
    assert run.returncode == 0
    assert "devsmarkov" in loaded
    assert not loaded & HEAVY
