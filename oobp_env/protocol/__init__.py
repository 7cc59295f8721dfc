"""What a policy is, what it may see, and the simulation that it plays."""
