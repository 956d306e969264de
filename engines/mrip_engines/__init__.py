"""The engine side: it runs a model and reduces what the model records to checkpoints."""
