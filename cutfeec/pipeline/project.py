"""`cutfeec init`: a copy of the workflow and its config."""

import shutil
from pathlib import Path

from cutfeec.errors import InputError

_CONTENTS = ("Snakefile", "workflow", "profiles", "config")


def write_project(folder: Path) -> None:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries the files inside the package; a checkout has them beside it.
    source = package / "_project" if (package / "_project").is_dir() else package.parent
    if taken := [name for name in _CONTENTS if (folder / name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}. Nothing was written.")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _CONTENTS:
        if (source / name).is_dir():
            shutil.copytree(
                source / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        else:
            shutil.copyfile(source / name, folder / name)
