"""SMT-LIB syntax: reading terms and writing problems."""
