"""What a policy is, what it may see, and the simulation that it plays.

A *player* is a policy as the package runs it, which can play a whole episode in one call.
"""
