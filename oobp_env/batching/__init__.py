"""Partitions of the pending orders into batches."""
