"""The paper's refinement, which carves boxes inscribed in convex approximations."""
