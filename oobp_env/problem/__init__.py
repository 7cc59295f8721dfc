"""The problem's frozen values, its results and objective, and the checks on them."""
