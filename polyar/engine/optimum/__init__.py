"""The search for a minimum: a tree on the relaxation, beside checks that probe for a lower cost."""
