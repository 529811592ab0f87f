"""Spreads the open boxes of a hard check over the workers of an executor."""
