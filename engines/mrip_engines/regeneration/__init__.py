"""Regeneration points for models that report their state with sim.state."""
