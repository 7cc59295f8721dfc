"""PLAN: a sequence of batches for the pending orders, annealed at each decision on the real objective.

A plan costs what the objective would be, if each batch went to the picker who is free first. Orders still to come are
estimated from the declared rate, or from the orders so far if those belie it. They make a picker's time dearer under
overload, make turnovers below the expected maximum cheap, and move due times forward by their work and a margin. The
first batch is rewarded for being efficient, since orders that stay behind can still gain from those to come.

The search shifts and swaps orders, moves whole batches, and empties parts of a few to fill them again. In a large pool
it trades orders between batches that visit the same cells, and puts its search off until a batch is about to leave.
Each new order and each tour earns it steps. The estimates' constants are ratios, which benchmarks/tune_plan.py chose
across the sweep, on training seeds.
"""
