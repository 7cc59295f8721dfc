"""What this machine offers."""


def usable_cores() -> int:
    """Within this process's affinity, and any container's CPU quota."""
    from joblib import cpu_count  # Only needed where work may be shared.

    return cpu_count()
