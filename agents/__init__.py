"""Learned policies: training, saving and loading. Imported as `oobp_env.agents`."""
