"""Pictures of a moment, and of a whole episode."""
