import importlib
import logging

import pytest


@pytest.fixture(scope="session")
def real():
    """The module `pypdevs.simulator` of PythonPDEVS itself. Tests that use it skip without it."""
    logger = pytest.importorskip("pypdevs.logger")
    logger.logger = logging.getLogger("pypdevs")  # or it opens its own, to the machine's syslog
    return importlib.import_module("pypdevs.simulator")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
