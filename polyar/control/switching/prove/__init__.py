"""What a verdict rests on: enclosures of the motion, the check of a plan, and the proofs that none exists."""
