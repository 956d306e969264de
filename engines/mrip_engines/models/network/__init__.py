"""Queueing networks, read from a file's table and simulated as Markov chains."""
