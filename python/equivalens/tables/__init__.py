"""Reads a table: its bytes, grid, headers, numerals, dates and units."""
