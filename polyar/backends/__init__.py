"""Yices and Z3 as killable child processes."""
