"""PLAN: a sequence of batches for the pending orders, annealed at each decision on the real objective."""
