"""Refinement by bisection, and what it hands on: cores, leftover regions and classified boxes."""
