"""Budgets in a saved file."""

from equivalens.propagation.records import distributions, measurements, sources

KINDS = [*distributions.KINDS, *sources.KINDS, *measurements.KINDS]
