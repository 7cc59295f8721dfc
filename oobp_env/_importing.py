"""Finding the package's modules, and remembering the source that each was imported from.

In a checkout, `agents` and `baselines` lie beside the package, and are made parts of it here. The sources are for the
cache of compiled kernels: a file may change while a process runs, and the process still has the old code.
"""

import hashlib
import re
import sys
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent
_BESIDE_THE_PACKAGE = () if (_PACKAGE / "baselines").is_dir() else ("oobp_env.agents", "oobp_env.baselines")
_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)

_sources: dict[str, str] = {}
_digests: dict[str, str] = {}


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("oobp_env."):
            return None
        spec = PathFinder.find_spec(name, [str(_PACKAGE.parent)] if name in _BESIDE_THE_PACKAGE else path)
        if spec and spec.origin:
            _sources[name] = Path(spec.origin).read_text(encoding="utf-8")
            _digests.pop(name, None)  # It may be a reload.
        return spec


def install_finder() -> None:
    sys.meta_path.insert(0, _Finder())


def digest_of(module: str) -> str:
    """A hash of a module's source, and of all that it imports from its own package."""
    if module not in _digests:
        if module not in _sources:  # A kernel outside this package.
            path = getattr(sys.modules.get(module), "__file__", None)
            _sources[module] = Path(path).read_text(encoding="utf-8") if path else ""
        imported = "".join(map(digest_of, _imported_by(module)))
        _digests[module] = hashlib.sha256((_sources[module] + imported).encode()).hexdigest()
    return _digests[module]


def _imported_by(module: str) -> list[str]:
    """The modules of its own package that `module` imports at its top, in either form of the statement."""
    package = module.partition(".")[0]
    names = []
    for source, members in _IMPORT.findall(_sources[module]):
        names.append(source)
        names += [f"{source}.{member}" for member in re.findall(r"\w+", members)]
    return [name for name in names if name.startswith(f"{package}.") and name in sys.modules]
