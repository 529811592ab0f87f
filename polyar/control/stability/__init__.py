"""Claims about every state or parameter: Lyapunov functions and robust stability."""
