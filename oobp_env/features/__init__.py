"""What an agent sees, and what its actions mean."""
