"""`OOBP-Compose-v0`, in which the agent also chooses which orders leave."""
