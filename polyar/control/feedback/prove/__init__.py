"""What a verdict rests on: the problem, the exact check of a gain, and the conditions for `unsat`."""
