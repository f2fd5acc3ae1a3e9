"""Tracers that write PythonPDEVS's formats, and the base class of custom ones."""
