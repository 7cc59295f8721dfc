"""The named strategies. Kernels know each by its position in its tuple."""

BATCHINGS = ("fcfs", "vnd", "ils", "gvns")
FCFS, VND, ILS, GVNS = range(len(BATCHINGS))

ROUTINGS = ("s_shape", "largest_gap", "combined", "exact")
S_SHAPE, LARGEST_GAP, COMBINED, EXACT = range(len(ROUTINGS))

SELECTIONS = ("fullest", "oldest")
FULLEST, OLDEST = range(len(SELECTIONS))

STREAM_ENDS = ("last_order", "cutoff")
