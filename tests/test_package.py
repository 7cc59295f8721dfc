import ast
import importlib.util
import inspect
import re
import runpy
import shutil
import subprocess
import zipfile
from dataclasses import fields, replace

import gymnasium as gym
import pytest

import oobp_env
from cases import ROOT, python
from oobp_env.envs.env import OOBPEnv
from oobp_env.envs.options import EnvOptions
from oobp_env.features.observation import ALL_FEATURES
from oobp_env.scenario.scenario import Scenario
from oobp_env.suite import benchmarking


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


def test_the_reference_covers_the_public_names_and_the_features():
    reference, *pages = (
        (ROOT / "docs" / page).read_text() for page in ("api.md", "environment.md", "real-warehouses.md", "joining.md")
    )
    assert [name for name in oobp_env.__all__ if not getattr(oobp_env, name) or f"`{name}" not in reference] == []
    assert re.findall(r"^\| \d+ \| `(\w+)`", "".join(pages), re.MULTILINE) == list(ALL_FEATURES)


@pytest.mark.parametrize(
    ("example", "printed"),
    [("play_env.py", "FA"), ("own_rule.py", "finish_before_relief"), ("dispatch.py", "picker 0")],
)
def test_examples(tmp_path, example, printed):
    assert printed in python(ROOT / "examples" / example, cwd=tmp_path)


def test_the_learning_example_ends_in_a_table_repeats_and_keeps_its_results(tmp_path, monkeypatch, capsys):
    torch = pytest.importorskip("torch")
    references = [replace(one, objectives=one.objectives[:, :3]) for one in benchmarking.reference_scores("default")]
    monkeypatch.setitem(benchmarking.EPISODES, "default", 3)
    monkeypatch.setattr(benchmarking, "reference_scores", lambda _: list(references))
    monkeypatch.setattr(benchmarking, "cost_of", lambda *_: 1.0)  # A measured time never repeats.

    def run(*more):
        tiny = "--task default --labelled 2 --imitation-epochs 4 --rounds 2 --envs 2"
        monkeypatch.setattr("sys.argv", ["example", *tiny.split(), "--out", str(tmp_path), *more])
        names = runpy.run_path(str(ROOT / "examples" / "imitate_and_improve.py"), run_name="__main__")
        return names, capsys.readouterr().out

    names, printed = run()
    assert "imitation + PPO" in (tmp_path / "benchmark" / "table.md").read_text(encoding="utf-8")
    with pytest.raises(SystemExit):
        run()
    assert "pass --overwrite" in capsys.readouterr().err
    assert run("--overwrite")[1] == printed

    envs = gym.make_vec("OOBP-Compose-v0", 2, action_mode="build")
    view, outputs = names["view_of"](envs.reset(seed=0)[0]), []
    for file in ("imitation.pt", "ppo.pt"):
        actor = names["Actor"](view)
        actor.load_state_dict(torch.load(tmp_path / file, weights_only=True))
        outputs.append(actor(view))
    assert outputs[0].isfinite().all() and not outputs[0].equal(outputs[1])
    for columns, constants in (
        (envs.order_feature_names, ["CART_SHARE", "AGE", "SOLO_SERVICE_TIME", "IS_DUE_FIRST", "IS_IN_CART", "FITS"]),
        (envs.order_feature_names, ["ADDED_WASTE"]),
        (envs.cart_feature_names, ["IS_OPEN", "CART_FILL"]),
        (envs.feature_names, ["STREAM_ENDED"]),
    ):
        assert [columns[names[constant]].upper() for constant in constants] == constants


@pytest.mark.parametrize("name", ["tests", "benchmarks", "examples", "train", "oobp_env"])
def test_a_checkout_mounts_only_agents_and_baselines(name):
    assert importlib.util.find_spec(f"oobp_env.{name}") is None


@pytest.mark.parametrize("name", oobp_env.__all__)
def test_a_public_name_documents_its_parameters(name):
    value = getattr(oobp_env, name)
    assert value.__doc__
    if name not in ("InputError", "State"):  # Users make neither.
        undocumented = [one for one in inspect.signature(value).parameters if f"{one}: " not in value.__doc__]
        assert undocumented == []
    if inspect.isfunction(value):
        assert "Raises:" in value.__doc__
        assert "Returns:" in value.__doc__ or inspect.signature(value).return_annotation is None


def test_the_envs_docstring_has_each_argument_with_its_default():
    documented = dict(re.findall(r"\| `(\w+)` \| `(.*?)` \|", OOBPEnv.__doc__))
    declared = {field.name: field.default for field in (*fields(Scenario), *fields(EnvOptions)) if field.metadata}
    declared |= {"objective": declared["objective"].name, "render_mode": None}
    assert {name: ast.literal_eval(default) for name, default in documented.items()} == declared


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    pytest.importorskip("build")
    folder = tmp_path_factory.mktemp("wheel")
    python("-m", "build", "--no-isolation", "--outdir", folder)
    return zipfile.ZipFile(next(folder.glob("*.whl")))


def test_the_wheel_holds_every_file_under_one_name(wheel):
    packed = {name for name in wheel.namelist() if ".dist-info" not in name}
    files = (file for folder in ("oobp_env", "baselines", "agents") for file in (ROOT / folder).rglob("*.*"))
    expected = {file.relative_to(ROOT).as_posix() for file in files if "__pycache__" not in file.parts}
    assert packed == {name if name.startswith("oobp_env/") else f"oobp_env/{name}" for name in expected}


def test_a_type_checker_knows_the_public_names():
    top = ast.parse((ROOT / "oobp_env" / "__init__.py").read_text())
    exports = (node for node in ast.walk(top) if isinstance(node, ast.ImportFrom))
    typed = {alias.asname: node.module for node in exports for alias in node.names if alias.asname}
    assert typed == {name: getattr(oobp_env, name).__module__ for name in oobp_env.__all__}


@pytest.mark.skipif(not shutil.which("make"), reason="it needs make")
def test_make_checks_pythons_version_before_it_makes_anything(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    made = subprocess.run(["make", "install", "PYTHON=false"], cwd=tmp_path, capture_output=True, text=True)
    assert "needs Python 3.11 or later" in made.stderr
    assert not (tmp_path / ".venv").exists()


def test_only_the_kernels_and_the_loop_use_raw_views_of_memory():
    files = [path for folder in ("oobp_env", "agents", "baselines") for path in (ROOT / folder).rglob("*.py")]
    raw_view = re.compile(r"\b(episode_view|table_view|per_result_view|changing_words)\b")
    users = {path.parent.name for path in files if raw_view.search(path.read_text(encoding="utf-8"))}
    assert users == {"kernels", "simulation"}


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {"", *(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)}

    broken = []
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, path, anchor))
    assert broken == []
