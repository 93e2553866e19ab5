"""The parts of a report that show what a study found."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from matplotlib.figure import Figure

from vtsim.plots.sweep import draw_sweep
from vtsim.results.findings import About
from vtsim.results.sweep_table import SweepTable

_MOST_CASES = 200
_MOST_FAILURES = 10


@dataclass(frozen=True)
class SweepPart:
    table: SweepTable
    about: About | None = None
    measure: str | None = None
    against: str | None = None
    template = "sweep.html"

    @property
    def title(self) -> str:
        count = len(self.table.rows)
        return f"{self.table.name}: {count:,} case{'s' * (count != 1)}"

    @cached_property
    def shown(self) -> tuple[list[str], list[list[str]]]:
        headings, rows = self.table.for_people()
        # A zero-width space lets a long key break after a dot.
        return [text.replace(".", ".\u200b") for text in headings], rows[:_MOST_CASES]

    def failures(self) -> list[str]:
        failed = [row for row in self.table.rows if row["error"]][:_MOST_FAILURES]
        return [f"Case {row['case']} failed: {row['error']}" for row in failed]

    def figures(self) -> Iterator[tuple[str, Figure]]:
        measures = dict.fromkeys([self.measure or "delay", "queue"])
        for name in measures:
            if name == self.measure or self.table.has(name):
                yield (
                    self.table.measure(name)[0],
                    draw_sweep(self.table, name, self.against, (8, 3.6)),
                )
