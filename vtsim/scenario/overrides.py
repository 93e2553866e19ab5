"""`--set KEY=VALUE`: changes to a scenario that leave its file alone."""

import copy
import re
from typing import Any

from vtsim.errors import InputError, Key, dotted, suggest
from vtsim.scenario.document import MAX_DEPTH, parse_yaml, plain_key

_RIVALS = {"grid": {"dt", "dx", "cells"}, "events": {"capacity", "lanes_open"}}
"""Under these top-level keys, setting one of the group takes the others away."""


def override(tree: Any, path: str, value: object) -> tuple[Any, Key]:
    """A tree with one value set, and that value's key. The old tree is not changed.

    A path is dotted, and picks from a list by number or by name: `ramps.Main St.demand`.
    Text is read as YAML, and `null` removes the key.
    """
    parts = re.sub(r"\[([^\]]*)\]", r".\1", path).split(".")
    try:
        if not all(parts) or len(parts) > MAX_DEPTH:
            raise InputError("this is not a key", "Write one such as `grid.dt`.")
        is_text = isinstance(value, str) and parts[-1] not in ("name", "formula", "file", "column")
        if is_text and str(value).lstrip().startswith("#"):  # Else a comment, and so null.
            is_text = False
        return _set(tree, parts, parse_yaml(str(value)) if is_text else _as_tree(value), ())
    except InputError as error:
        raise InputError(error.problem, error.remedy, file=f"--set {path}") from None


def _as_tree(value: Any) -> Any:
    """A Python or NumPy value as YAML would have given it."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _as_tree(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_tree(item) for item in value]
    return value if value is None or isinstance(value, int | float) else str(value)


def _set(node: Any, parts: list[str], value: object, key: Key) -> tuple[Any, Key]:
    if not parts:
        return value, key
    place: Any
    if isinstance(node, list):
        node = copy.copy(node)
        place, rest = _pick(node, parts, key)
        if place == len(node):
            node.append(None)
        below = node[place]
    else:
        if parts[0].isdigit() and node is None:
            return _set([], parts, value, key)
        node = copy.copy(node) if isinstance(node, dict) else {}
        place = parts[0] if key[-1:] == ("parameters",) else plain_key(parts[0])
        rest, below = parts[1:], node.get(place)
        rivals = _RIVALS.get(str(key[0]), set()) if key else set()
        if place in rivals and value is not None:
            for rival in rivals - {place}:
                node.pop(rival, None)
    node[place], full = _set(below, rest, value, (*key, place))
    if value is None and not rest:
        if below is None:
            raise InputError("there is no such key to remove", "Check its spelling.")
        del node[place]
    return node, full


def _pick(items: list[Any], parts: list[str], key: Key) -> tuple[int, list[str]]:
    """An item's index, and the rest of the path. A name may itself hold dots."""
    names = [str(item.get("name", "")) if isinstance(item, dict) else "" for item in items]
    if re.fullmatch(r"[0-9]{1,9}", parts[0]) and int(parts[0]) <= len(items):
        return int(parts[0]), parts[1:]
    for taken in range(len(parts), 0, -1):
        name = ".".join(parts[:taken])
        if names.count(name) > 1:
            raise InputError(f"several {dotted(key)} are named {name!r}", "Pick one by number.")
        if name in names:
            return names.index(name), parts[taken:]
    known = [*filter(None, names), *map(str, range(len(items)))]
    raise InputError(f"{dotted(key)} has no item {parts[0]!r}", suggest(parts[0], known or ["0"]))
