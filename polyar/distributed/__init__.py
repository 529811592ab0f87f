"""Spreads the boxes or the Boolean cases of a hard check over the workers of an executor."""
