"""Turns points that hold in floating point into models that pass the exact check."""
