"""Terms and formulas, and their exact evaluation."""
