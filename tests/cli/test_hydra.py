"""Hydra's own keys, resolvers and plugins."""

import os
from pathlib import Path

import pytest
from joblib.externals.loky import get_reusable_executor

from torch_anomedge.cli.task import Outcome
from torch_anomedge.errors import AnomedgeError

QUICK = "solver=cosine report=false recover=false top=0"


def runs():
    return sorted(path.parent.as_posix() for path in Path().rglob("run.json"))


@pytest.mark.parametrize(
    ("line", "folders"),
    [
        ("hydra.run.dir=elsewhere", ["elsewhere"]),
        ("hydra.run.dir=. hydra.output_subdir=null", ["results"]),
        ("hydra.run.dir=s${seed}", ["s0"]),
        ("hydra.run.dir=elsewhere out=mine", ["mine"]),
        ("hydra.run.dir=elsewhere out=${hydra:runtime.output_dir}/in", ["elsewhere/in"]),
        ("-m seed=3,4 hydra.sweep.dir=all", ["all/seed=3", "all/seed=4"]),
        ("-m seed=3,4 hydra.sweep.subdir=${hydra.job.num}", ["results/0", "results/1"]),
        ("-m seed=3,4 hydra.sweep.dir=a out=${hydra:runtime.output_dir}", ["a/seed=3", "a/seed=4"]),
        ("-m seed=3,4 out=job${hydra:job.num}", ["job0/seed=3", "job1/seed=4"]),
        ("hydra.mode=MULTIRUN seed=3,4", ["results/seed=3", "results/seed=4"]),
        ("-m \"+hydra.sweeper.params.seed='3,4'\"", ["results/seed=3", "results/seed=4"]),
    ],
)
def test_hydras_keys_say_where_the_files_go(command, line, folders):
    command.run(f"{line} {QUICK}")
    assert runs() == folders


def test_a_jobs_number_can_be_its_seed(command):
    command.run(f"-m dataset.p=0.5,0.6 seed=${{hydra:job.num}} {QUICK}")
    assert [command.record(folder)["settings"]["seed"] for folder in runs()] == [0, 1]


@pytest.mark.parametrize("key", ["out", "hydra.sweep.dir"])
def test_all_jobs_see_one_time(command, key):
    command.run(f"-m seed=0,1 {key}=at${{now:%f}} {QUICK}")
    assert len(runs()) == 2
    assert len(list(Path().glob("at*"))) == 1


def test_paths_keep_their_meaning_when_hydra_changes_folder(command):
    Path("e.csv").write_text("source,target\na,b\nb,c\n")
    command.run(f"e.csv hydra.job.chdir=true hydra.output_subdir=.hydra {QUICK}")
    assert runs() == ["results"]
    assert "edges: e.csv" in Path("results/.hydra/config.yaml").read_text()


def test_an_experiment_can_hold_a_sweep_and_callbacks_are_called(command):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/seeds.yaml").write_text(
        "# @package _global_\ncount: 4\nhydra:\n  mode: MULTIRUN\n  sweeper: {params: {seed: '5,6'}}\n"
        f"  callbacks: {{note: {{_target_: {__name__}.Note}}}}\n"
    )
    command.run(f"--config-dir mine +experiment=seeds {QUICK}")
    assert runs() == ["results/seed=5", "results/seed=6"]
    assert command.record("results/seed=6")["flagged"] == 4
    assert Path("notes").read_text() == "5 6 "


@pytest.mark.parametrize("place", ["file://{}/mine", "pkg://mine"])
def test_a_group_on_hydras_search_path_can_be_added(command, place, monkeypatch):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/__init__.py").touch()
    Path("mine/experiment/few.yaml").write_text("# @package _global_\ncount: 4\n")
    monkeypatch.syspath_prepend(Path.cwd())
    assert command.settings(f"hydra.searchpath=[{place.format(Path.cwd())}] +experiment=few")["count"] == 4


def test_the_jobs_environment_is_set_before_cuda_is_first_asked(command, monkeypatch):
    seen = []
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr("torch.cuda.is_available", lambda: seen.append(os.getenv("CUDA_VISIBLE_DEVICES")))
    command.run(f"+hydra.job.env_set.CUDA_VISIBLE_DEVICES=GPU-1 {QUICK}")
    assert seen[0] == "GPU-1"


class Note:
    def on_job_end(self, config, **_):
        with Path("notes").open("a") as file:
            file.write(f"{config.seed} ")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-m seed=0,1 hydra/launcher=absent", "Install its plugin"),
        ("-m seed=0,1 hydra.sweep.subdir=same", "one folder"),
        ("-m seed=0,1 hydra/launcher=joblib solver=als solver.rank=0", "rank of solver 'als' is 0"),
        ("hydra.run.dri=x", "'dri'"),
    ],
)
def test_a_mistake_in_hydras_keys_is_one_line(command, line, message):
    assert message in command.refusal(line)


@pytest.mark.parametrize("launcher", ["joblib hydra.launcher.n_jobs=2", "submitit_local"])
def test_a_launcher_gives_the_folders_and_the_table_of_a_plain_sweep(command, launcher):
    sweep = f"-m dataset.p=7,0.5 seed=${{hydra:job.num}} {QUICK}"
    launched = command.attempt(f"{sweep} hydra/launcher={launcher} 'out=far, away'")
    get_reusable_executor(reuse=True).shutdown()
    plain = command.attempt(f"{sweep} out=here")
    assert (launched.status, plain.status) == (1, 1), launched.err
    assert "error: dataset.p=7: p of the SBM is 7" in launched.err
    assert launched.out.splitlines()[-3:] == plain.out.splitlines()[-3:]
    assert runs() == ["far, away/dataset.p=0.5", "here/dataset.p=0.5"]
    assert len({Path(folder, "edges.csv").read_bytes() for folder in runs()}) == 1


def test_a_searching_sweeper_is_given_the_average_precision():
    assert float(Outcome("0", {"flagged": 3, "average_precision": 0.25})) == 0.25
    with pytest.raises(AnomedgeError, match="known to be anomalous"):
        float(Outcome("0", {"flagged": 3}))
