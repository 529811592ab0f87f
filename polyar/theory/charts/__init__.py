"""Changes of coordinates that make infinity, or a common zero, a face of a bounded box."""
