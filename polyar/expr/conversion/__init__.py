"""Terms and formulas as text, and in the forms of other libraries."""
