from oobp_env.storage.files import output_folder


def test_runs_at_the_same_time_get_folders_of_their_own(tmp_path):
    stem = str(tmp_path / "results" / "evaluation")
    assert [output_folder(None, stem).name for _ in range(2)] == ["evaluation-1", "evaluation-2"]
