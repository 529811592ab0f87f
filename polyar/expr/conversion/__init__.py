"""Terms and formulas in the forms of other libraries."""
