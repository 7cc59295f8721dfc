"""The one event loop, what sets it up, and the view of it that a policy gets."""
