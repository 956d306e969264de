"""Finding a model, telling it from another, and sending it to engines."""
