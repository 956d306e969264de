"""Results and progress as people see them."""
