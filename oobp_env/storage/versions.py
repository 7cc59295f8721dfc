"""The versions that a run records."""

import platform
from importlib import metadata

from oobp_env import __version__


def library_versions(*libraries: str) -> dict[str, str]:
    """Of this package, of Python, and of `libraries`."""
    own = {"oobp-env": __version__, "python": platform.python_version()}
    return own | {library: metadata.version(library) for library in libraries}
