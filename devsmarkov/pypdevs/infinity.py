"""The time advance of a passive model."""

INFINITY = float("inf")
