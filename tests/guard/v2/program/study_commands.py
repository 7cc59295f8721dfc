"""The new flags of `evaluate` and `train`, the benchmark, and the runs that the release stored."""

import json
from functools import partial
from pathlib import Path

import pytest

from guard.commands import files_in, oobp, read_json, read_rows, read_table, refused
from guard.sets import Cases
from guard.v2.common import DAY_FLAGS, POOL
from oobp_env import InputError, benchmark, evaluate

cases = Cases()

HASHES = ["sha256", "results_sha256", "instance_sha256"]
OF_THE_RELEASE = ["package_version", "versions", "note"]
# A searching batcher has a run validate on far fewer episodes.
QUICK = "--batching ils --warehouse W1 --orders 6 --capacity 1"
REPRODUCE = "reproduce --data paper --policies mine.py:newest_two agents/pool --jobs 1"


def evaluation_in(folder):
    tables = {file.name: read_table(file) for file in sorted(Path(folder).glob("*.csv"))}
    record = read_json(f"{folder}/run.json", without=[*HASHES, *OF_THE_RELEASE, "version"])
    return tables | {"run.json": record, "files": files_in(folder)}


@cases.add
def evaluate_a_day():
    oobp(f"evaluate --policies B1 {POOL} --episodes 2 --jobs 1 {DAY_FLAGS} --tours --out first")
    oobp("evaluate --rerun first/run.json --jobs 1 --out again")
    assert Path("again/results.csv").read_bytes() == Path("first/results.csv").read_bytes()
    return evaluation_in("first")


@cases.add
def evaluate_a_sweep():
    scenario = "--task turnover --orders 5 8 --order_lines 1 1 --tour_noise 0.1 --batching mine.py:ByAisle"
    oobp(f"evaluate --policies M1 FA --episodes 2 --jobs 1 {scenario}")
    return evaluation_in("results/evaluation-1")


def rerun(folder):
    """The command itself compares the results with those of the stored run."""
    oobp(f"evaluate --rerun {folder}/run.json --jobs 1 --out again")
    return read_table("again/results.csv")


cases["rerun_of_own_code"] = partial(rerun, "outputs/evaluation")
cases["rerun_of_agents"] = partial(rerun, "outputs/evaluation_of_agents")


@cases.add
def a_rerun_notices_changes():
    Path("day.json").write_text(Path("day.json").read_text().replace('"lead": 400', '"lead": 500'))
    refused("evaluate --rerun outputs/evaluation/run.json --out again", "day")


def trained(flags, names):
    """The settings that were given. What a run learns, and by which method, may change."""
    oobp(f"train {flags} --out run")
    run = read_json("run/run.json")["run"]
    assert len(evaluate("run", episodes=1, orders=5)) == 1
    return {"learner": {name: run["learner"][name] for name in names.split()}, "files": files_in("run")}


LEARNER = "--steps 1 --net-arch 8 4 --n-envs 2 --learning-rate 3e-4 --batch-size 16 --gamma 0.9 --max-grad-norm 2"
OF_BOTH = "net_arch n_envs learning_rate batch_size gamma max_grad_norm"
TRAININGS = {
    "ppo": (
        f"{QUICK} {LEARNER} --n-steps 8 --n-epochs 1 --gae-lambda 0.5 --clip-range 0.1 --ent-coef 0 --vf-coef 1",
        f"{OF_BOTH} n_steps n_epochs gae_lambda clip_range ent_coef vf_coef",
    ),
    "dqn": (
        f"--algo dqn {QUICK} {LEARNER} --buffer-size 99 --learning-starts 0 --train-freq 3 "
        "--target-update-interval 10 --exploration-fraction 0.5 --exploration-final-eps 0.2",
        f"{OF_BOTH} buffer_size learning_starts train_freq target_update_interval exploration_fraction "
        "exploration_final_eps",
    ),
    "composer": (
        f"--algo composer {QUICK} --steps 1 --start random --hidden-units 3 --pairs 2 --noise 0.3 --learning-rate 0.15",
        "start hidden_units pairs noise learning_rate",
    ),
}
cases |= {f"train_{name}": partial(trained, *arguments) for name, arguments in TRAININGS.items()}


@cases.add
def tune_some_rules():
    oobp(f"train --algo tune --rules QO {QUICK} --task turnover --out run")
    return sorted(row["policy"].partition(":")[0] for row in read_rows("run/tuned.csv"))


@cases.add
def train_with_other_flags():
    """Such runs take long. So these stop at a folder that is taken, which is checked after the settings."""
    for flags in (
        f"--algo tune --rules POOL FA {DAY_FLAGS}",
        "--algo tune --batching mine:ByAisle --routing mine:right_to_left",
        "--algo composer --start shipped --mix --conditioned",
        "--algo composer --mix deadlines --task trucks",
    ):
        refused(f"train {flags} --out agents/pool", "agents/pool")


def resumed(folder):
    """One more update changes little. An agent that began afresh would be far worse."""
    earlier = read_json(f"{folder}/run.json")["run"]
    oobp(f"train --resume --steps 1 --out {folder}")
    run = read_json(f"{folder}/run.json")["run"]
    *curve, added = run.pop("curve")
    assert curve == earlier["curve"]
    assert added["objective"] == pytest.approx(curve[-1]["objective"], rel=0.04)
    assert run.pop("steps_done") > earlier["steps_done"]
    assert len(evaluate(folder, episodes=1, orders=5)) == 1
    return {"run": run, "files": files_in(folder)}


for name in ("composer", "conditioned_composer", "deadlines_composer", "deadlines"):
    cases[f"resumed_{name}"] = partial(resumed, f"agents/{name}")


@cases.add
def resumed_reproduction():
    """A negated mean turnover, which no table uses, marks the stored episodes of all but the agent."""
    journal = Path("outputs/reproduction/episodes.jsonl")
    jobs = [json.loads(line) for line in journal.read_text().splitlines()]
    for row in (row for job in jobs for row in job if not row[2].startswith("agents/")):
        row[10] *= -1
    journal.write_text("".join(f"{json.dumps(job)}\n" for job in jobs))
    oobp(f"{REPRODUCE} --out outputs/reproduction")
    return [
        [row["policy"], row["mean_turnover"], row["objective"]] for row in read_rows(journal.with_name("results.csv"))
    ]


@cases.add
def benchmark_over_a_stored_benchmark():
    """Its episodes, its references and its scores may change, and its columns may move."""
    folder = "outputs/benchmark"
    Path("agents/pool").rename("agents/turnover")
    own = "--policies FA --method seeds agents/{task} QO --batching fcfs --selection oldest --routing s_shape"
    command = f"benchmark --tasks turnover {own} --jobs 1 --out {folder}"
    refused(command, folder)
    oobp(f"{command} --overwrite")
    table, results = read_rows(f"{folder}/table.csv"), read_rows(f"{folder}/results.csv")
    assert {"FA", "seeds"} <= {row["method"] for row in table}
    record = read_json(f"{folder}/run.json", without=[*HASHES, *OF_THE_RELEASE])
    return {
        "table.csv": dict.fromkeys(table[0]),
        "results.csv": dict.fromkeys(results[0]),
        "run.json": dict.fromkeys(record) | {key: record[key] for key in ("format", "methods", "strategies")},
        "files": files_in(folder),
    }


@cases.add
def benchmark_in_python():
    table = benchmark({"mine": ["QO", "CT"]}, tasks="default", jobs=1, scheduler=None, selection="oldest")
    assert "mine" in set(table["method"])
    with pytest.raises(InputError):
        benchmark(policies=["NW"], tasks=["default"], out="outputs/benchmark", overwrite=False)
    return [dict.fromkeys(table), dict.fromkeys(benchmark()["task"])]


@cases.add
def benchmark_on_a_cluster():
    """This stops at a folder that is taken, before it would connect."""
    refused("benchmark --policies NW --scheduler nowhere://scheduler --out outputs/benchmark", "outputs/benchmark")
    oobp("benchmark --help")


@cases.add
def timeline_with_the_new_flags():
    """Drawing takes long. So these stop at a file that is taken."""
    Path("timeline.png").touch()
    for flags in (DAY_FLAGS, "--task overload"):
        refused(f"timeline --policies {POOL} {flags}", "timeline.png")
