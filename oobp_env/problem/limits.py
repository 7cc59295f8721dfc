"""The tolerance of comparisons, and the largest problem that is accepted."""

TOLERANCE = 1e-6
"""Loads, lengths, times and shares closer than this are equal."""

MAX_ORDERS = 1_000_000
MAX_AISLES = 10_000
MAX_BLOCKS = 100
MAX_BLOCKS_FOR_EXACT_ROUTES = 4
MAX_PICKERS = 10_000
MAX_CREW = 1_000
MAX_PERIODS = 100  # of one picker
MAX_DEPARTURES = 1_000
MAX_QUANTITY = 1_000_000_000
MAX_METRES = 1e6
MAX_SECONDS = 1e9  # Beyond this, a float64 no longer resolves TOLERANCE.
