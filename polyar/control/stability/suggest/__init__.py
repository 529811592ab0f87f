"""Floating-point searches for certificates. They may be wrong, so no verdict rests on them."""
