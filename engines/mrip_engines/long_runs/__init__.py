"""Carry the streams of a model that just keeps running."""
