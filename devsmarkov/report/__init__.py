"""Plots and HTML reports of results."""

from devsmarkov.report._page import write_report
from devsmarkov.report._plot import plot, views

__all__ = ["plot", "views", "write_report"]
