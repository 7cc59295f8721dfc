"""What compiled code stands on: the decorators, the records, an episode's memory and bit tricks."""
