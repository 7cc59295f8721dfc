import ast
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import oobp_env
from oobp_env.envs.observation import FEATURES

ROOT = Path(__file__).parents[1]
ENV = ("observation", "reward", "stepping", "spaces", "pool", "pool_stepping", "env", "vector_env", "rendering")
LAYERS = (("instances",), ("logs",), ("routing",), ("batching",), ("simulation",), ENV, ("baselines",), ("agents",))
LAYERS += (("study",), ("cli", "__main__"))


def python(*arguments, cwd=ROOT):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    finished = subprocess.run([sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from oobp_env.cli import main\ntry: main(['train', '--help'])\nexcept SystemExit: pass", {"numba", "torch"}),
        ("import oobp_env; oobp_env.evaluate(episodes=2)", {"torch", "stable_baselines3"}),
        ("import gymnasium; gymnasium.make('oobp_env:OOBP-v0').reset()", {"torch", "pandas", "matplotlib"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unwanted):
    assert not unwanted & set(python("-c", f"{code}\nimport sys; print(*sys.modules)").split())


def test_layers_import_one_way():
    level = {name: index for index, names in enumerate(LAYERS, start=1) for name in names}
    for file in (file for folder in ("oobp_env", "baselines", "agents") for file in (ROOT / folder).rglob("*.py")):
        own = next(part for part in file.relative_to(ROOT).with_suffix("").parts if part != "oobp_env")
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("oobp_env."):
                assert level.get(node.module.split(".")[1], 0) <= level.get(own, 0), f"{file} imports {node.module}"


def test_the_reference_covers_the_public_names_and_the_features():
    reference, environment = ((ROOT / "docs" / page).read_text() for page in ("api.md", "environment.md"))
    assert [name for name in oobp_env.__all__ if not getattr(oobp_env, name) or f"`{name}" not in reference] == []
    assert re.findall(r"^\| \d+ \| `(\w+)`", environment, re.MULTILINE) == list(FEATURES)


@pytest.mark.parametrize(
    ("example", "printed"),
    [("play_env.py", "FA"), ("own_rule.py", "finish_before_relief"), ("dispatch.py", "picker 0")],
)
def test_examples(tmp_path, example, printed):
    assert printed in python(ROOT / "examples" / example, cwd=tmp_path)


def test_the_wheel_holds_every_file_under_one_name(tmp_path):
    pytest.importorskip("build")
    python("-m", "build", "--no-isolation", "--outdir", tmp_path)
    packed = {name for name in zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist() if ".dist-info" not in name}
    files = (file for folder in ("oobp_env", "baselines", "agents") for file in (ROOT / folder).rglob("*.*"))
    expected = {file.relative_to(ROOT).as_posix() for file in files if "__pycache__" not in file.parts}
    assert packed == {name if name.startswith("oobp_env/") else f"oobp_env/{name}" for name in expected}
