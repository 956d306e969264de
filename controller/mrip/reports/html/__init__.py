"""Results as HTML: a report's page, and the answer alone for a notebook."""
