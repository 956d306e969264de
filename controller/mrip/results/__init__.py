"""What runs, sweeps, comparisons and studies come to: plain data."""
