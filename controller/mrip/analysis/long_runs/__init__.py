"""Steady-state estimates from streams that never regenerate."""
