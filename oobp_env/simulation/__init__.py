"""The one event loop, and the driver that plays a policy on it."""
