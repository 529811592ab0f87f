"""The convex step: Clarabel suggests multipliers, and exact arithmetic proves the refutation."""
