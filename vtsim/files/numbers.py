"""Numbers as people write them: with a decimal comma, or with thousands set apart."""

import re
from collections.abc import Iterable

from vtsim.errors import InputError, shown

NUMBER = r"[-+−–]?(?:\d(?:[\d.,_'’]| (?=\d{3}(?!\d)))*|[.,]\d+)(?:[eE][-+−]?\d+)?"
"""A pattern for whatever may be a number."""

LARGEST = 1e12

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+−–]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} _'’]\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def parse_number(text: str, decimal: str | None = None) -> float:
    """`decimal` is the decimal mark, where it is known. Else a lone point is one."""
    bare = text.strip().replace("−", "-").replace("–", "-")
    if decimal is None:
        decimal = decimal_mark([bare]) or "."
        if "," in bare and is_ambiguous(bare):
            raise InputError(
                f"the comma in {text!r} may mark decimals or thousands",
                f"Write {bare.replace(',', '.')} or {bare.replace(',', '')}.",
            )
    other = "," if decimal == "." else "."
    if _GROUPED[decimal].fullmatch(bare):
        bare = re.sub(f"[{other} _'’]", "", bare)
    if other in bare or not _PLAIN.fullmatch(bare := bare.replace(",", ".")):
        raise InputError(f"{shown(text)} is not a number", f"Write one such as 12{decimal}5.")
    if abs(value := float(bare)) > LARGEST:
        raise InputError(f"{shown(text)} is too large", f"Numbers may reach {LARGEST:.0e}.")
    return value


def is_ambiguous(text: str) -> bool:
    """Whether it reads both as decimals and as thousands, like 1,500."""
    return bool(_EITHER_WAY.fullmatch(text))


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark, if any of these numbers shows it beyond doubt."""
    for text in texts:
        marks = [character for character in text if character in ".,"]
        if not marks or is_ambiguous(text) or not re.fullmatch(NUMBER, text):
            continue
        if marks.count(marks[-1]) == 1:
            return marks[-1]
        if _GROUPED[mark := "," if marks[-1] == "." else "."].fullmatch(text):
            return mark
    return None
