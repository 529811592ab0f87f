"""Searches for plans in floating point. They may be wrong, so `prove` checks whatever they find."""
