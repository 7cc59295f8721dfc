"""How far a batch's tour is, and the path that it walks."""
