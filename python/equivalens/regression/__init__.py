"""Curves fitted with uncertainties in both variables."""
