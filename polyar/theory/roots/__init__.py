"""Proved roots of the equations, and regions in which they are unique."""
