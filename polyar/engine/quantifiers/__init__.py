"""Decides quantified formulas by counterexamples, with Z3 beside the loop."""
