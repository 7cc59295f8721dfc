"""The named strategies. Kernels know each by a number, which is its place in its tuple."""

BATCHINGS = ("fcfs", "due", "vnd", "ils", "gvns")
FCFS, DUE, VND, ILS, GVNS = range(len(BATCHINGS))
NEXT_FIT_BATCHINGS = ("fcfs", "due")
"""Those that fill one cart after another, and search nothing."""

ROUTINGS = ("s_shape", "largest_gap", "combined", "exact", "sequence")
S_SHAPE, LARGEST_GAP, COMBINED, EXACT, SEQUENCE = range(len(ROUTINGS))
DEFAULT_ROUTING = "s_shape"

OWN = -1
"""The number of a batcher or a router that is the user's own Python code."""

SELECTIONS = ("fullest", "oldest", "earliest_due")
FULLEST, OLDEST, EARLIEST_DUE = range(len(SELECTIONS))
SELECTIONS_WITHOUT_DUE_TIMES = ("fullest", "oldest")

STREAM_ENDS = ("last_order", "cutoff")

ACTION_MODES = ("discrete", "window", "select", "continuous")
DISCRETE, WINDOW, SELECT, CONTINUOUS = range(len(ACTION_MODES))

COMPOSE_MODES = ("menu", "orders", "build")
MENU, ORDERS, BUILD = range(len(ACTION_MODES), len(ACTION_MODES) + len(COMPOSE_MODES))

WAIT, START = DISCRETE_ACTIONS = range(2)
WAIT, START_FULLEST, START_OLDEST = SELECT_ACTIONS = range(3)

WAIT_SHARES = (1.0, 1 / 4, 1 / 16, 1 / 64)
"""In the mode `build`, the first actions wait for these shares of `max_wait`."""
SEND, FIRST_ROW = len(WAIT_SHARES), len(WAIT_SHARES) + 1


def number_of(strategy: object, names: tuple[str, ...]) -> int:
    """Of a batcher or a router."""
    return names.index(strategy) if isinstance(strategy, str) else OWN
