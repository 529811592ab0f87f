"""The lazy loop, and the theory's check of each assignment that it proposes."""
