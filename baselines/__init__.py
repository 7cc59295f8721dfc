"""The waiting rules, and the clairvoyant references. Imported as `oobp_env.baselines`."""
