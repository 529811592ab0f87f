"""Switching signals that reach a goal around obstacles."""
