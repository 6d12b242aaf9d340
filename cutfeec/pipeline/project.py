"""Where the workflow's files are, and the folder that `cutfeec init` writes."""

import shutil
from pathlib import Path

from cutfeec.errors import InputError

_USERS_OWN = ("Snakefile", "config", "profiles", "workflow/profiles")


def packaged(name: str) -> Path:
    """A wheel carries these files inside the package; a checkout has them beside it."""
    package = Path(__file__).resolve().parents[1]
    return (package / "_project" if (package / "_project").is_dir() else package.parent) / name


def workflow_file() -> str:
    """The path of the workflow's rules, for Snakemake's `include` and `module`."""
    return str(packaged("workflow/main.smk"))


def write_project(folder: Path) -> None:
    """The config, the profiles, and a Snakefile that takes its rules from the installed package."""
    if taken := [name for name in _USERS_OWN if (folder / name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}. Nothing was written.")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _USERS_OWN:
        copy = shutil.copytree if packaged(name).is_dir() else shutil.copyfile
        copy(packaged(name), folder / name)
