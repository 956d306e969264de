"""Estimators and stopping rules: arithmetic on pooled statistics, and nothing else."""
