"""Read output that was recorded earlier, and estimate from it."""
