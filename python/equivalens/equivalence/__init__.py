"""Degrees of equivalence, consensus values and links."""
