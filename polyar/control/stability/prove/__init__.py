"""What the verdicts rest on: exact arithmetic, balls, and questions to the solver."""
