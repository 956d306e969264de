"""The coverage laboratory: many whole runs of a model whose answer is known."""
