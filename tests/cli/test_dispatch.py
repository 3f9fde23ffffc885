from pathlib import Path

import pytest

QUICK = "report=false recover=false top=0"


def folders():
    return sorted(path.name for path in Path("results").iterdir())


def test_a_sweep_runs_each_combination_in_its_own_folder(command):
    out = command.run(f"--multirun solver=cosine,random seed=range(2) {QUICK}").out
    assert folders() == [f"solver={solver},seed={seed}" for solver in ("cosine", "random") for seed in (0, 1)]
    for folder, row in zip(folders(), out.splitlines()[-4:], strict=True):
        record = command.record(f"results/{folder}")
        assert folder == f"solver={record['solver']},seed={record['settings']['dataset']['seed']}"
        assert row.split()[0] == folder
        assert f"{record['metrics']['auc']:.1%}" in row.split()


def test_a_glob_sweeps_a_group(command):
    command.run(f"-m solver=glob([cos*,jac*]) {QUICK}")
    assert folders() == ["solver=cosine", "solver=jaccard"]


def test_a_failed_job_does_not_stop_the_others(command):
    status, out, err = command.attempt(f"-m solver=cosine dataset.p=7,0.5 {QUICK}")
    assert status == 1
    assert "error: p of the SBM is 7" in err
    assert out.splitlines()[-2].split() == ["dataset.p=7", "failed"]
    assert folders() == ["dataset.p=0.5"]


def test_values_that_would_share_a_folder_are_numbered(command):
    for name in ("a b.csv", "a_b.csv"):
        Path(name).write_text("source,target\na,b\nb,c\n")
    command.run(f"-m \"edges='a b.csv',a_b.csv\" solver=cosine {QUICK}")
    assert [command.record(f"results/{n}")["settings"]["edges"] for n in folders()] == ["a b.csv", "a_b.csv"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solver=cosine,jacard", "Did you mean 'jaccard'"),
        ("solver=als solver.rank=2,-1", "rank of solver 'als' is -1"),
        ("seed=range(1000000000)", "over 10,000 jobs"),
        ("share=interval(0,1)", "lists no values"),
    ],
)
def test_a_mistake_in_any_job_is_found_before_the_first_runs(command, line, message):
    assert message in command.refusal(f"-m {line}")


def test_cfg_shows_parts_and_runs_nothing(command):
    assert command.run("solver=als solver.rank=8 --cfg job --resolve -p solver.rank").out == "8\n"
    assert command.run("--cfg hydra").out.startswith("hydra:\n")
    assert "Did you mean 'solver'" in command.refusal("--cfg job -p solvr")
    assert list(Path().iterdir()) == []


def test_a_plain_sweep_spares_a_file_with_the_name_of_hydras_own(command):
    Path("multirun.yaml").write_text("mine")
    command.run(f"-m seed=0,1 solver=cosine out=. {QUICK}")
    assert sorted(map(str, Path().iterdir())) == ["multirun.yaml", "seed=0", "seed=1"]
    assert Path("multirun.yaml").read_text() == "mine"


def test_folders_follow_their_values_in_a_shuffled_sweep(command):
    command.run(f"-m seed=shuffle(range(4)) solver=cosine out=run${{seed}} {QUICK}")
    assert [command.record(f"run{n}/seed={n}")["settings"]["seed"] for n in range(4)] == [0, 1, 2, 3]
