"""Output feedback gains: found numerically, checked exactly, or proved impossible."""
