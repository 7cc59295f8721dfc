import json
import shutil

import numpy as np
import pandas as pd
import pytest

from oobp_env import InputError, make_policy
from oobp_env.agents.builtin import SHIPPED
from oobp_env.evaluation.jobs import Job
from oobp_env.evaluation.settings import WorkerSettings
from oobp_env.paper import reproduction
from oobp_env.paper.design import DESIGNS, published
from oobp_env.paper.settings import ReproductionSettings
from oobp_env.paper.verdicts import weigh

SMALL = ["H_abc1_40_29", "H_abc2_40_9", "H_ran1_40_31", "H_ran2_40_12", "H_abc1_60_38", "H_abc2_60_18"]
SMALL += ["A_W1_50_000", "A_W4_50_030"]


@pytest.fixture(autouse=True)
def few_instances(monkeypatch):
    monkeypatch.setattr(reproduction, "_instance_names", lambda files, quick: SMALL)


def test_the_design_names_the_papers_instances(published_instances):
    assert set(DESIGNS) == set(published_instances) > set(published("largest_solved")["instance"])
    for name, design in DESIGNS.items():
        instance = published_instances[name]
        assert design.options.get("capacity", instance.picker.capacity) == instance.picker.capacity
        assert (design.options.get("depot") == "corner") == (instance.warehouse.depot_x == 0)


def test_report(oobp, tmp_path):
    assert "generated instances of the paper's design" in oobp("reproduce --policies FA --jobs 1 --out study")
    folder = tmp_path / "study"
    names = [*"2345678", "A1", "A2", "A3", "A4", *(letter + number for letter in "BCD" for number in "123")]
    assert {path.stem for path in folder.glob("table_*")} == {f"table_{name}" for name in names}
    assert len(list(folder.glob("figure_*.png"))) == 6
    cell = pd.read_csv(folder / "table_C1.csv").query("column == 'fcfs' and policy == 'B3'").iloc[0]
    episodes = pd.read_csv(folder / "results.csv").query("batching == 'fcfs' and policy == 'B3'")
    assert (cell["mean"], cell["published"]) == (pytest.approx(episodes["picking_time"].mean()), 49582)
    verdicts = pd.read_csv(folder / "verdicts.csv").set_index("conclusion")["verdict"]
    assert verdicts["The waiting rule matters to all three objectives."] == "holds"
    assert verdicts["The exact router does no better than combined."] == "fails"
    page = (folder / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 6
    assert "<td>FA" in page


def reproduce(folder, **settings):
    run = reproduction.Reproduction(ReproductionSettings(**settings))
    run.play(folder, WorkerSettings(jobs=1))
    return run


def test_it_goes_on_after_a_kill(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduction, "_instance_names", lambda files, quick: SMALL[:2])
    whole = reproduce(tmp_path).results
    journal = tmp_path / "episodes.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:-3]) + lines[-3][:40])
    runs, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job: runs.append(job) or run(job))
    pd.testing.assert_frame_equal(whole, reproduce(tmp_path).results)
    assert len(runs) == 3
    reproduce(tmp_path, policies=["FA"])
    assert {label[:3] for job in runs[3:] for label in job.policies} == {"FA@"}
    with pytest.raises(InputError, match="seed differs"):
        reproduce(tmp_path, seed=1)


def test_a_later_version_goes_on_with_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduction, "_instance_names", lambda files, quick: SMALL[:1])
    whole = reproduce(tmp_path).results
    monkeypatch.setattr("oobp_env.paper.reproduction.__version__", "99.0.0")
    monkeypatch.setattr(Job, "run", lambda job: pytest.fail("an episode was played again"))
    pd.testing.assert_frame_equal(whole, reproduce(tmp_path).results)


def test_an_edited_rule_is_played_again(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduction, "_instance_names", lambda files, quick: SMALL[:1])
    rule = tmp_path / "edited.py"
    for answer, twin in (("state.now", "NW"), ("state.now if state.batch_count > 1 else 1e9", "B1")):
        rule.write_text(f"def rule(state):\n    return {answer}\n")
        results = reproduce(tmp_path / "study", policies=[f"{rule}:rule"]).results.set_index("policy")
        assert list(results["objective"][f"{rule}:rule"]) == list(results["objective"][twin])


def test_an_agent_is_played_again_only_if_it_has_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduction, "_instance_names", lambda files, quick: SMALL[:1])
    agent = shutil.copytree(SHIPPED / "balanced", tmp_path / "agent")
    before = reproduce(tmp_path / "same", policies=[str(agent)]).results
    # Release 2.0 kept episodes under a hash that does not tell which max_wait they were played with.
    journal, policy = shutil.copytree(tmp_path / "same", tmp_path / "changed") / "episodes.jsonl", make_policy(agent)
    journal.write_text(journal.read_text().replace(policy.fingerprint(), policy.base_hash()))
    with monkeypatch.context() as patch:
        patch.setattr(reproduction.Journal, "add", lambda *_: pytest.fail("a stored episode was not kept"))
        pd.testing.assert_frame_equal(before, reproduce(tmp_path / "same", policies=[str(agent)]).results)
    (agent / "agent.json").write_text(json.dumps(json.loads((agent / "agent.json").read_text()) | {"max_wait": 900}))
    after = reproduce(tmp_path / "changed", policies=[str(agent)]).results
    pd.testing.assert_frame_equal(after, reproduce(tmp_path / "same", policies=[str(agent)]).results)
    assert not after.equals(before)


@pytest.mark.parametrize(("means", "verdict"), [((9, 5), "holds"), ((9, 0.5), "inconclusive"), ((9, -5), "fails")])
def test_verdicts(means, verdict):
    noise = np.random.default_rng(0).normal(size=2000)
    finding = weigh({str(mean): mean + noise for mean in means})
    assert finding.verdict == verdict
    assert finding.weakest_case == str(means[1])
