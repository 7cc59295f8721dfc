"""The paper's exact model: the best schedule when all arrivals are known."""
