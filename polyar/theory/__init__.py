"""The theory side: paving, refinement, the convex step, witnesses and cores."""
