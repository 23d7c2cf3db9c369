"""Budgets that have arrays among their inputs, steps or outputs."""
