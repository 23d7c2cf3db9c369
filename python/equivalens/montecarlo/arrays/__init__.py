"""Trials of arrays, in which each element is summed and judged on its own."""
