"""The `ray` backend."""
