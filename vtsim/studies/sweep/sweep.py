"""Run the cases that are not yet done, and write the table."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from vtsim.errors import InputError
from vtsim.files.csv_text import csv_text
from vtsim.files.outputs import check_output, check_writable, replacing, write_text
from vtsim.results.measures import flatten
from vtsim.scenario.source import Source
from vtsim.solvers.simulate import Progress
from vtsim.studies.sweep.cases import Case
from vtsim.studies.sweep.journal import Journal
from vtsim.studies.sweep.task import Outcome, Task

Runner = Callable[[Mapping[int, Task]], Iterator[tuple[int, Outcome]]]

_MOST_WARNINGS = 8
_log = logging.getLogger("vtsim")


def sweep(
    source: Source,
    cases: Sequence[Case],
    table: Path,
    runner: Runner,
    results: Path | None = None,
    progress: Progress | None = None,
) -> list[Outcome]:
    """Each case's outcome, in order. With a folder `results`, each result is saved there."""
    tasks, outcomes = _tasks(source, cases, keep_results=results is not None)
    inputs = [source.path, *map(source.path_of, source.files)]
    check_output(table, inputs, (".csv",))
    check_writable(table)
    journal = Journal(table.with_name(f"{table.name}.journal"))
    digits = len(str(len(cases)))
    files = {i: results / f"case-{i + 1:0{digits}}.h5" for i in tasks} if results else {}
    marks = {index: task.fingerprint() + str(files.get(index, "")) for index, task in tasks.items()}

    resumed = [
        i for i in tasks if marks[i] in journal.done and (i not in files or files[i].exists())
    ]
    for index in resumed:
        del tasks[index]
        outcomes[index] = Outcome(journal.done[marks[index]])
    if resumed:
        _log.info(
            "Going on from an earlier sweep: %d of %d cases are done.", len(resumed), len(cases)
        )

    warned: set[str] = set()
    for index, outcome in runner(tasks):
        if outcome.result:
            with replacing(files[index], inputs, len(outcome.result)) as draft:
                draft.write_bytes(outcome.result)
        if outcome.summary:
            journal.add(marks[index], outcome.summary)
        outcomes[index] = replace(outcome, result=b"")
        for warning in outcome.warnings:
            if warning not in warned and len(warned) < _MOST_WARNINGS:
                warned.add(warning)
                _log.warning("case %s: %s", cases[index].label, warning)
        if progress:
            progress(len(outcomes) / len(cases))

    ordered = [outcomes[index] for index in range(len(cases))]
    if not any(outcome.summary for outcome in ordered):
        raise InputError(f"no case could run. The first failed with: {ordered[0].error}")
    if len(ordered) > 1 and all(outcome.summary == ordered[0].summary for outcome in ordered):
        _log.warning("Every case has the same measures. Check that the keys take effect.")
    write_text(table, csv_text(_rows(cases, ordered, files)))
    journal.remove()
    return ordered


def _tasks(
    source: Source, cases: Sequence[Case], *, keep_results: bool
) -> tuple[dict[int, Task], dict[int, Outcome]]:
    """Tasks with their files read, and the failures of cases that get no further."""
    tasks, failures = {}, {}
    for index, case in enumerate(cases):
        try:
            changed = source.changed(case.overrides)
            files = {name: source.file(name) for name in changed.file_names()}
            tasks[index] = Task(replace(changed, files=files), keep_results)
        except InputError as error:
            failures[index] = Outcome(error=str(error))
    return tasks, failures


def _rows(
    cases: Sequence[Case], outcomes: Sequence[Outcome], files: Mapping[int, Path]
) -> list[list[Any]]:
    keys = dict.fromkeys(key for case in cases for key in case.overrides)
    rows = []
    for index, (case, outcome) in enumerate(zip(cases, outcomes, strict=True)):
        row = {"case": case.label} | {key: case.overrides.get(key) for key in keys}
        row["error"] = outcome.error
        if outcome.summary:
            row |= flatten(outcome.summary) | ({"result": files[index].name} if files else {})
        rows.append(row)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    return [columns, *([row.get(column) for column in columns] for row in rows)]
