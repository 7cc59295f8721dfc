"""A policy in live use, told of orders and returning pickers as they come."""
