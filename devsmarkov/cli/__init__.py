"""The `devsmarkov` command."""

from devsmarkov.cli._app import main

__all__ = ["main"]
