"""Gymnasium: the env, its observation and reward, the vector env, and the adapter for Stable-Baselines3."""
