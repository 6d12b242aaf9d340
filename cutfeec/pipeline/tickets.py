"""Proof that a file was made from today's settings, code and inputs.

Snakemake trusts a file of which it has no history, such as a committed table in a fresh clone, or
one that `git checkout` has replaced. So each step has a ticket as its first input: a file that says
what to do, named by a hash of all that the result depends on. A step that succeeds leaves a receipt
of its outputs beside the ticket. Where no receipt matches, the ticket is written anew, and
Snakemake reruns the step for its newer input.
"""

import hashlib
import json
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cutfeec.io.files import write_text

FOLDER = Path(".snakemake/cutfeec")
_LARGEST_HASHED = 4_000_000  # bytes; for larger files the size must do, to keep start-up quick


def write_receipt(ticket: Path, outputs: Iterable[Path]) -> None:
    write_text(_receipt(ticket), json.dumps({str(path): _mark(path) for path in outputs}))


def is_honoured(ticket: Path) -> bool:
    """Whether the step was done, and those of its outputs that remain are as it left them."""
    try:
        marks = json.loads(_receipt(ticket).read_text(encoding="utf-8"))
    except FileNotFoundError:
        return False
    remaining = {Path(path): mark for path, mark in marks.items() if Path(path).exists()}
    return ticket.exists() and all(_mark(path) == mark for path, mark in remaining.items())


def issue(ticket: Path, task: str, settings: Any) -> None:
    # With the time in it, as Snakemake ignores a newer input whose content is the same.
    write_text(ticket, json.dumps({"task": task, "settings": settings, "issued": time.time_ns()}))


def _receipt(ticket: Path) -> Path:
    return ticket.with_suffix(".receipt")


def _mark(path: Path) -> str:
    size = path.stat().st_size
    return str(size) if size > _LARGEST_HASHED else hashlib.sha256(path.read_bytes()).hexdigest()
