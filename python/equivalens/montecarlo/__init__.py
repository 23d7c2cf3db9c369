"""Runs trials on the compiled engine, and validates linear results against them."""
