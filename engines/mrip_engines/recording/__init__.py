"""From a model's calls of `sim` to the payload of a block."""
