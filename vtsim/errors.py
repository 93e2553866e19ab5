"""The error that bad input raises, in every layer."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

Key = tuple[str | int, ...]
"""A place in a scenario, such as ``("ramps", 2, "at")``."""


class InputError(ValueError):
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


@contextmanager
def within(*key: str | int) -> Iterator[None]:
    """Errors raised here are about something under this key."""
    try:
        yield
    except InputError as error:
        error.key = (*key, *error.key)
        raise


def dotted(key: Key) -> str:
    """A key as `--set` takes it: ``ramps.2.at``."""
    return ".".join(map(str, key))


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for a word that is not among the known ones."""
    names = list(known)
    if close := difflib.get_close_matches(word[:100], names, n=1, cutoff=0.7):
        return f"Did you mean {close[0]!r}?"
    return f"Use one of: {', '.join(names[:20])}{', …' if len(names) > 20 else '.'}"


def shown(value: object) -> str:
    """A value from a file, short enough to quote in a message."""
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = "an empty value" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "…'"
