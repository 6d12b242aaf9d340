"""A lock on the results that ends with its process. Snakemake's own outlives a killed run."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

from cutfeec.errors import InputError


def lock_until_exit(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    with suppress(OSError):  # some cluster file systems have no locks
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(f"Another run is writing to {folder}. Wait for it to end.") from None
