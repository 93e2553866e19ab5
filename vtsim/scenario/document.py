"""YAML as a tree of text that remembers its lines.

Every scalar stays text, and the key that takes it decides what it means. So `17:40` is not 1060,
`010` is not 8, and `no` is not false.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from vtsim.errors import InputError, Key, shown

MAX_DEPTH = 20
MAX_VALUES = 1_000_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_SMART_QUOTES = re.compile(
    r"(?<=[:,\[{-])( *)(?:[“„«]([^\n\"]*?)[”“»]|[‘‚]([^\n\"]*?)[’‘])(?= *(?:$|[,\]}#]))", re.M
)


class Mapping(dict[str, Any]):
    lines: dict[str, int]


class Sequence(list[Any]):
    lines: list[int]


def line_of(tree: Any, key: Key) -> int | None:
    """The line of a key, or else of as much of it as the file has."""
    line = None
    for part in key:
        try:
            line, tree = tree.lines[part], tree[part]
        except (AttributeError, LookupError, TypeError):
            break
    return line


def plain_key(name: str) -> str:
    return re.sub(r"[ -]+", "_", name.strip().lower())


def key_under(parent: Key, name: str) -> str:
    """A formula's parameters keep their case: K is not k."""
    return name if parent[-1:] == ("parameters",) else plain_key(name)


def parse_yaml(text: str, file: object = None) -> Any:
    """Forgives smart quotes, dashes from a word processor, and tabs that read only one way."""
    if not text.isascii():
        text = _SMART_QUOTES.sub(
            lambda quoted: f'{quoted[1]}"{quoted[2] or quoted[3] or ""}"', text
        )
        text = re.sub(r"(?m)^([ \t]*)[–—•](?=[ \t])", r"\1-", text)
    trees, errors = [], []
    for width in (2, 4, 8) if "\t" in text else (2,):
        try:
            trees.append(_Builder(text.expandtabs(width)).document())
        except InputError as error:
            error.file = None if file is None else str(file)
            errors.append(error)
    if not trees:
        raise errors[0]
    if any(_shape(tree) != _shape(trees[0]) for tree in trees[1:]):
        raise InputError(
            "tabs and spaces are mixed, so the indentation can be read in more than one way",
            "Indent with spaces only.",
            file=file,
            line=text[: text.index("\t")].count("\n") + 1,
        )
    return trees[0]


def _shape(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _shape(value) for key, value in tree.items()}
    return [_shape(item) for item in tree] if isinstance(tree, list) else None


@dataclass
class _Anchored:
    value: Any
    size: int


class _Builder:
    """Builds the tree from PyYAML's events, and counts what aliases would expand to."""

    def __init__(self, text: str) -> None:
        self._events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self._anchors: dict[str, _Anchored] = {}
        self._values = 0

    def document(self) -> Any:
        trees = []
        try:
            for event in self._events:
                if isinstance(event, yaml.NodeEvent):
                    trees.append(self._value(event, ()))
                    if len(trees) > 1 and trees.pop() is not None:
                        raise _error(event, "a second document starts here", "Keep only one.")
        except yaml.MarkedYAMLError as error:
            mark, opened = error.problem_mark, getattr(error.context_mark, "line", None)
            where = "" if opened is None else f" ({error.context} from line {opened + 1})"
            raise InputError(
                f"this is not valid YAML: {error.problem}{where}",
                "Check the indentation, the brackets, and the space after each colon; "
                "put text that holds `: ` or starts with a symbol in quotes.",
                line=None if mark is None else mark.line + 1,
            ) from None
        except (yaml.YAMLError, UnicodeError):
            raise InputError(
                "this is not valid YAML: it holds control characters", "Save it as plain text."
            ) from None
        return trees[0] if trees else None

    def _value(self, event: Any, key: Key) -> Any:
        before = self._values
        if len(key) > MAX_DEPTH:
            raise _error(event, f"this is nested over {MAX_DEPTH} deep", "Check the brackets.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                problem = f"the alias *{event.anchor} has no anchor above it"
                raise _error(event, problem, f"Mark a value with &{event.anchor} first.", key)
            self._count(self._anchors[event.anchor].size, event)
            return self._anchors[event.anchor].value
        if event.tag and not re.fullmatch(
            r"!|tag:yaml.org,2002:(str|int|float|map|seq)", event.tag
        ):
            raise _error(
                event, f"the tag {shown(event.tag)} has no meaning here", "Remove it.", key
            )
        self._count(1, event)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value in ("", "~", "null", "Null", "NULL")
            value = None if empty else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, self._values - before)
        return value

    def _sequence(self, key: Key) -> Sequence:
        items = Sequence()
        items.lines = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.lines.append(_line(event))
            items.append(self._value(event, (*key, len(items))))
        return items

    def _mapping(self, key: Key) -> Mapping:
        items, merged = Mapping(), []
        items.lines = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _error(event, "a key must be a plain word", "Check the brackets.", key)
            name = key_under(key, event.value)
            value = self._value(next(self._events), (*key, name))
            if name == "<<":
                merged += value if isinstance(value, list) else [value]
                if not all(isinstance(other, Mapping) for other in merged):
                    raise _error(event, "`<<` merges only mappings", "Write `<<: *name`.", key)
            elif name in items:
                problem = f"this key is repeated: it is on line {items.lines[name]} too"
                raise _error(event, problem, "Keep one of the two.", (*key, name))
            else:
                items[name], items.lines[name] = value, _line(event)
        for other in merged:
            for name in [name for name in other if name not in items]:
                items[name], items.lines[name] = other[name], other.lines[name]
        return items

    def _count(self, values: int, event: Any) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            problem = f"with its aliases written out, this holds over {MAX_VALUES:,} values"
            raise _error(event, problem, "Move long series to CSV files.")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _error(event: Any, problem: str, remedy: str, key: Key = ()) -> InputError:
    return InputError(problem, remedy, line=_line(event), key=key)
