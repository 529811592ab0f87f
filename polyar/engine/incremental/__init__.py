"""Checks that follow one another on a stack of assertions, each at the cost of what has changed."""
