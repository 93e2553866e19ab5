"""The error that bad input raises, in every layer."""

Key = tuple[str | int, ...]
"""A place in a scenario, such as ``("ramps", 2, "at")``."""


class InputError(Exception):
    """Input that vtsim refuses: what is wrong, how to mend it, and where it is.

    Code that sees only numbers gives the scenario `key`. The code that read the file adds
    `file` and `line` on the way up.
    """

    def __init__(
        self,
        problem: str,
        remedy: str = "",
        *,
        file: object = None,
        line: int | None = None,
        key: Key = (),
    ) -> None:
        super().__init__(problem, remedy)
        self.problem = problem
        self.remedy = remedy
        self.file = None if file is None else str(file)
        self.line = line
        self.key = key

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else None]))
        text = ": ".join(filter(None, [place, dotted(self.key), self.problem]))
        return f"{text}. {self.remedy}" if self.remedy else text


def dotted(key: Key) -> str:
    """A key as `--set` takes it: ``ramps.2.at``."""
    return ".".join(map(str, key))
