"""The methods that share the cores during a check. The policy sets their shares."""
