import re
import runpy
from pathlib import Path

import pytest
import yaml

from torch_anomedge import datasets
from torch_anomedge.cli import settings as schema
from torch_anomedge.cli.catalogue import CONF, GROUPS, options
from torch_anomedge.solvers import SOLVERS


def test_every_solver_and_data_set_has_its_yaml():
    assert options("solver") == sorted(SOLVERS)
    assert options("dataset") == sorted({*datasets.__all__, "large_sbm"} - {"plant_anomalies"})


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solvers_defaults_are_written_once(command, name):
    target = {"_target_": f"torch_anomedge.solvers.{SOLVERS[name].__name__}"}
    assert yaml.safe_load((CONF / f"solver/{name}.yaml").read_text()) == target
    assert command.settings(f"solver={name}")["solver"] == SOLVERS[name]().settings() | target


def test_hydras_grammar_applies(command):
    settings = command.settings("seed=1 seed=5 +dataset.p=1e-1 ++top=3e0 out=run${seed} share=${dataset.p}")
    assert (settings["top"], settings["out"], settings["share"]) == (3, "run5", 0.1)
    assert type(settings["top"]) is int
    settings = command.settings("e.csv ignore=[a,2] kinds.zip=category weight=false source=2 sheet=2024")
    assert (settings["ignore"], settings["kinds"]) == (["a", 2], {"zip": "category"})
    assert (settings["weight"], settings["source"], settings["sheet"]) == (False, 2, "2024")


def test_names_outside_hydras_grammar_need_no_quotes(command):
    settings = command.settings("e.csv 'ignore=[Größe, 年齢]' kinds.Größe=number id=№")
    assert (settings["ignore"], settings["kinds"]) == (["Größe", "年齢"], {"Größe": "number"})
    assert settings["id"] == "№"


def test_the_data_set_follows_the_seed_unless_it_has_its_own(command):
    assert command.settings("seed=4")["dataset"]["seed"] == 4
    assert command.settings("seed=4 dataset.seed=9")["dataset"]["seed"] == 9


def test_a_kind_of_anomaly_needs_an_amount(command):
    assert "Set plant.count or plant.share" in command.refusal("plant.kind=across")
    for amount in ("plant.count=3", "plant.share=null"):
        assert command.settings(f"plant.kind=across {amount}")["plant"]["kind"] == "across"


def test_a_folder_of_the_users_own_adds_names(command):
    Path("my conf, 2/solver").mkdir(parents=True)
    Path("my conf, 2/solver/small.yaml").write_text("defaults: [als, _self_]\nrank: 3\n")
    solver = command.settings("--config-dir 'my conf, 2' solver=small")["solver"]
    assert (solver["_target_"], solver["rank"]) == ("torch_anomedge.solvers.ALS", 3)
    Path("my conf, 2/solver/small.yaml").write_text("rank: [3\n")
    assert "cannot be read" in command.refusal("--config-dir 'my conf, 2' solver=small")


def plain_keys(command):
    """The defaults of the keys outside `dataset` and `solver`."""
    settings = command.settings("e.csv") | command.settings() | {"edges": None}
    for section in ("plant", "recovery"):
        settings |= {f"{section}.{key}": value for key, value in settings.pop(section).items()}
    return {key: value for key, value in settings.items() if key not in ("dataset", "solver")}


def test_the_help_lists_every_key(command):
    listed = command.run("--help").out.partition("\nkeys:\n")[2].partition("\n\n")[0]
    keys = {key for line in listed.splitlines() for key in re.split(r"\s{2,}", line)[-1].split(", ")}
    assert keys == {*plain_keys(command), "dataset.*", "solver.*"}


@pytest.fixture
def manual(checkout):
    return (checkout / "docs/settings.md").read_text(encoding="utf-8")


def documented(text):
    """The default of each key in the lists of `text`."""
    entries = re.findall(r"^- `([\w.]+)=?([^`]*)`: ", text, re.MULTILINE)
    return {key: yaml.safe_load(default) for key, default in entries}


def test_the_manual_is_that_of_the_code(checkout, manual):
    page = runpy.run_path(checkout / "scripts/write_settings.py")["page"]
    assert manual == page(), "Run: python scripts/write_settings.py"


def test_every_key_is_explained_in_its_own_words():
    keys = schema.plain_keys()
    for group in GROUPS:
        for name in options(group):
            target = yaml.safe_load((CONF / group / f"{name}.yaml").read_text())["_target_"]
            keys |= {f"{name}: {leaf}": key for leaf, key in schema.group_keys(group, target).items()}
    # Neither a bare symbol nor a pointer to another docstring tells a newcomer anything.
    unexplained = {
        name: key.meaning
        for name, key in keys.items()
        if len(key.meaning.split()) < 3 or re.match("As (for|in) |See ", key.meaning)
    }
    assert unexplained == {}


def test_the_manual_gives_every_key_with_its_default(command, manual):
    assert documented(manual.partition("## Solvers")[0]) == plain_keys(command)


@pytest.mark.parametrize("group", GROUPS)
def test_the_manual_gives_the_keys_of_each_name(manual, group):
    for name in options(group):
        (text,) = re.findall(
            rf"^### `{group}={name}`\n(?s:.*?)^##|^- `{group}={name}`.*", manual, re.MULTILINE
        )
        target = yaml.safe_load((CONF / group / f"{name}.yaml").read_text())["_target_"]
        absent = set(schema.group_keys(group, target)) - {"seed", *re.findall(r"`(\w+)[=`]", text)}
        assert not absent or " It is `" in text


def test_every_example_in_the_help_and_the_manual_is_valid(command, checkout):
    manual = (checkout / "docs/command.md").read_text(encoding="utf-8")
    text = command.run("--help").out + manual
    examples = re.findall(r"^ *anomedge (.*?)(?: {2,}.*)?$", text, re.MULTILINE)
    examples += re.findall(r"`anomedge ([^`]+)` \|", manual)
    assert len(examples) > 15
    for example in examples:
        if "--config-dir" not in example:
            command.run(example if "--cfg" in example else f"{example} --cfg job")
