"""Plots and HTML reports of results, and the pieces for giving a new kind of result its own plot."""

from devsmarkov.report._page import write_report
from devsmarkov.report._plot import plot, view, views
from devsmarkov.report._style import colour, literal, thin

__all__ = ["colour", "literal", "plot", "thin", "view", "views", "write_report"]
