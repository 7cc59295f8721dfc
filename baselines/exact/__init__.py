"""The paper's exact model: the best schedule when all arrivals are known.

1. The rules and a narrow hindsight search give a first schedule.
2. Every set of orders that fits the cart is listed, with its tour time.
3. A linear program that covers the orders by those batches, solved by column generation with HiGHS, gives each order a
   price. No batch takes less time than its orders' prices, so they bound the work left in any state.
4. A target value gives each order a time window. A dynamic program over subsets of orders, explored depth first, finds
   a schedule within the windows or proves that there is none. Each schedule found tightens the target.
"""
