"""What compiled code stands on: the decorators, the records, an episode's memory and bit tricks.

A *kernel* is a function compiled with Numba, and an *entry* is one that Python calls.
"""
