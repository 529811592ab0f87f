"""Floating-point methods that suggest gains. They may be wrong, and no verdict rests on them."""
