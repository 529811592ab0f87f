"""Exact numbers: rationals, algebraic numbers, proved roots and the values of elementary functions."""
