"""Terms, formulas, exact numbers and exact evaluation."""
