"""The Boolean side, on PySAT."""
