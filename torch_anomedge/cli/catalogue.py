"""The data sets and solvers that can be named: a YAML file for each, in conf/ or in a user's folder."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
#: The wheel carries conf/ inside the package; a checkout has it beside the package.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
CONFIG = CONF / "config.yaml"

#: Hydra's groups, and what each is called in a sentence.
GROUPS = {"dataset": "data set", "solver": "solver"}


def options(group: str, *config_dirs: str | None) -> list[str]:
    """The names that `dataset=`, `solver=` or a group of the user's own takes."""
    folders = [CONF, *(Path(folder) for folder in config_dirs if folder is not None)]
    return sorted({file.stem for folder in folders for file in (folder / group).glob("*.yaml")})
