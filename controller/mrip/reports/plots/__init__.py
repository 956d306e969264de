"""Charts, drawn on Matplotlib's axes without pyplot."""
