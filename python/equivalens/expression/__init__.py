"""Turns a function or a formula into a calculation for the core."""
