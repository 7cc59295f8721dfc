"""Where episodes come from.

A *recipe* says how to draw the episodes of one generated scenario or one instance, and a *source* holds recipes as
arrays for a kernel. A *stream* is a numbered series of episodes, made from a seed and a purpose.
"""
