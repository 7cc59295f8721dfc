"""From a warehouse's own days to advice on waiting."""
