"""Presolve: rewrites from the user's formulas to a circuit over sparse polynomials."""
