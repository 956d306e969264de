"""Experiments that measure how far the intervals can be trusted. They write docs/validation.md."""
