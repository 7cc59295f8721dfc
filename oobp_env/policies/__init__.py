"""From a name, a run folder, a function or a class to a policy."""
