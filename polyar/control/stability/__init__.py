"""Claims about every state or parameter: Lyapunov functions, barriers, equilibria and robust stability.

The public functions are here. They take candidates from `suggest`, and every verdict from `prove`.
"""
