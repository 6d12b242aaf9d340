"""What a run of the workflow prints: progress, and then a summary. Snakemake's log has the rest."""

import csv
import logging
import textwrap
import time
from collections import Counter
from pathlib import Path

from cutfeec.pipeline import tickets
from cutfeec.pipeline.steps import Steps

_EVENTS_OF_ONE_JOB = ("job_info", "group_info", "job_started", "job_finished")
_SCHEDULER_NOTES = ("Select jobs to execute", "Execute ")
_LONGEST_SILENCE = 60  # seconds
_MOST_WARNINGS = 4


class Progress(logging.Filter):
    """Turns the lines for each job into one for each tenth of the run. Errors pass."""

    def __init__(self) -> None:
        super().__init__()
        self._tenths, self._shown = 0, time.monotonic()

    def filter(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        if record.levelno != logging.INFO:
            return True
        if event != "progress":
            is_note = str(record.msg).startswith(_SCHEDULER_NOTES)
            return event not in _EVENTS_OF_ONE_JOB and not is_note
        tenths, now = 10 * vars(record)["done"] // vars(record)["total"], time.monotonic()
        if tenths == self._tenths and now - self._shown < _LONGEST_SILENCE:
            return False
        self._tenths, self._shown = tenths, now
        return True


def show_progress_only(logger: logging.Logger) -> None:
    for handler in logger.handlers:
        if not isinstance(handler, logging.FileHandler):
            handler.addFilter(Progress())


def summary(steps: Steps, since: float) -> str:
    """What was built after this time, and what today's tables say, whenever they were built."""
    current = [
        Path(path)
        for path, step in steps.by_output.items()
        if (step.task.endswith(("table", "figure")) or step.task == "fields")
        and Path(path).exists()
        and tickets.is_honoured(step.ticket)
    ]
    tables = {path: _rows(path) for path in current if path.suffix == ".csv"}
    lines = _built([path for path in current if path.stat().st_mtime >= since])
    for path, rows in tables.items():
        lines += _against_the_paper(path, rows) if rows and "published" in rows[0] else []
    return "\n".join(["", *lines, *_warnings(tables), ""])


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _built(paths: list[Path]) -> list[str]:
    names: dict[str, list[str]] = {}
    for path in paths:
        if path.suffix not in (".vtu", ".png"):
            ending = ".pdf and .png" if path.suffix == ".pdf" else path.suffix
            names.setdefault(f"{path.parent}/ ({ending})", []).append(path.stem)
    lines = [_wrapped(f"Built in {place}: {', '.join(stems)}") for place, stems in names.items()]
    if fields := [path for path in paths if path.suffix == ".vtu"]:
        lines.append(f"Built for ParaView: {len(fields)} of {fields[0].parents[1]}/*/solution.vtu")
    return lines


def _against_the_paper(path: Path, rows: list[dict[str, str]]) -> list[str]:
    judged = [row for row in rows if row["target"] != "none"]
    if not judged:
        return []
    percent = [100 * abs(float(row["relative_difference"] or "inf")) for row in judged]
    met = sum(p <= float(row["target"].rstrip("%")) for p, row in zip(percent, judged, strict=True))
    by_target: dict[str, float] = {}
    for difference, row in zip(percent, judged, strict=True):
        by_target[row["target"]] = max(by_target.get(row["target"], 0), difference)
    largest = ", ".join(f"{most:.2g}% (target {target})" for target, most in by_target.items())
    return [
        _wrapped(
            f"Against the paper: {met} of {len(judged)} published values are within their targets. "
            f"The largest differences are {largest}. See {path}."
        )
    ]


def _warnings(tables: dict[Path, list[dict[str, str]]]) -> list[str]:
    lines: list[str] = []
    for path, rows in tables.items():
        if texts := Counter(row["warnings"] for row in rows if row.get("warnings")):
            start = f"Warning in {texts.total()} of {len(rows)} rows of {path}"
            commonest = textwrap.shorten(texts.most_common(1)[0][0], 200, placeholder=" ...")
            shown = len(lines) < _MOST_WARNINGS
            lines.append(_wrapped(f"{start}, such as: {commonest}") if shown else f"{start}.")
    return lines or ["No table has a warning."]


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, subsequent_indent="    ", break_long_words=False)
