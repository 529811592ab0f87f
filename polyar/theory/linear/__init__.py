"""Linear arithmetic inside the SAT search, and the lemmas that tie its columns to products and integers."""
