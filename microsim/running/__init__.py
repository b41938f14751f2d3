"""Replicates and other jobs: here or on a cluster, with checkpoints."""
