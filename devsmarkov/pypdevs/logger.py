"""Logging from models, to Python's logger "pypdevs". Each function returns True, so it can be asserted."""

import logging
from collections.abc import Callable

__all__ = ["debug", "error", "info", "warn"]

_LOGGER = logging.getLogger("pypdevs")
_LOGGER.addHandler(logging.NullHandler())


def _at(level: int) -> Callable[[object], bool]:
    def log(msg: object) -> bool:
        _LOGGER.log(level, "%s", msg)
        return True

    return log


debug, info, warn, error = map(_at, (logging.DEBUG, logging.INFO, logging.WARNING, logging.ERROR))
