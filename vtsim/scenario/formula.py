"""Check a user's formula, and write it anew from the few things that are allowed.

Nothing of the user's text reaches the compiler. Numbers are printed again as floats, names are
looked up in the tables here, and any other syntax is refused.
"""

import ast
import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from vtsim.arrays import Floats
from vtsim.errors import InputError, shown, suggest
from vtsim.model.inflow import VARIABLES, Formula

MAX_CHARACTERS = 2000
MAX_DEPTH = 60

_SPARE = ("q", "v")
"""The flow and the speed. A parameter may take either name for itself."""
_CONSTANTS = {"pi": math.pi, "e": math.e}
_UNARY = {
    name: f"np.{name}"
    for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh", "floor", "ceil")
} | {"atan": "np.arctan", "sign": "np.sign"}
_TEMPLATES = {
    **{name: (1, f"{function}({{}})") for name, function in _UNARY.items()},
    "min": (2, "np.minimum({}, {})"),
    "max": (2, "np.maximum({}, {})"),
    "clip": (3, "np.minimum(np.maximum({}, {}), {})"),
    "where": (3, "({1} if {0} else {2})"),
}
_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%", ast.Pow: "**",
    ast.FloorDiv: "//", ast.USub: "-", ast.UAdd: "+", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">",
    ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=", ast.And: "and", ast.Or: "or",
}  # fmt: skip
_SPELLINGS = str.maketrans({"^": "**", "×": "*", "·": "*", "−": "-", "≤": "<=", "≥": ">="})
_ALLOWED = (
    "Use numbers, {}, parameters, + - * / % **, comparisons, and, or, not, "
    f"`a if condition else b`, and the functions {', '.join(_TEMPLATES)}."
)


def check_name(name: str, variables: Sequence[str] = VARIABLES) -> None:
    kept = [each for each in variables if each not in _SPARE]
    if not (name.isidentifier() and name.isascii()) or name in (*kept, *_TEMPLATES):
        raise InputError(
            f"{shown(name)} cannot name a parameter",
            f"Use a word that is not {', '.join(kept)} or the name of a function.",
        )


def translate(formula: str, parameters: Sequence[str], variables: Sequence[str] = VARIABLES) -> str:
    """The expression of a `vtsim.model.inflow.Formula`."""
    if len(formula) > MAX_CHARACTERS:
        raise InputError(
            f"the formula is over {MAX_CHARACTERS:,} characters long",
            "For that much detail, use the inflow type `table`."
            if variables is VARIABLES
            else "Shorten it.",
        )
    translator = _Translator(list(parameters), variables)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(formula.translate(_SPELLINGS).split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"{shown(formula)} is not a formula", translator.allowed) from None
    expression = translator.write(tree.body, 0)
    if unused := [name for name in parameters if name not in translator.used]:
        raise InputError(f"the formula does not use {unused[0]!r}", "Use it, or remove it.")
    return expression


def profile(formula: str, length_unit: float) -> Callable[[Floats], Floats]:
    """A formula in x alone, as a function of places in km. Its values are as it was written."""
    law = Formula(translate(formula, []))
    if others := [name for name in VARIABLES if name != "x" and law.uses(name)]:
        raise InputError(f"this formula can use only x, not {others[0]}", "Remove that part.")
    return partial(_along_road, law.expression, length_unit)


def _along_road(expression: str, length_unit: float, places: Floats) -> Floats:
    return values_of(expression, "x", np.asarray(places, dtype=float) / length_unit)


def values_of(
    expression: str, variable: str, x: Floats, parameters: Sequence[float] = ()
) -> Floats:
    """Of an expression in one variable."""
    names = {"np": np, "p": np.array(parameters), "__builtins__": {}}
    function = eval(f"lambda {variable}: {expression}", names)
    with np.errstate(all="ignore"):
        if " if " not in expression:  # Without a condition it takes a whole array at once.
            return np.broadcast_to(function(x), x.shape).astype(float)
        return np.array([function(each) for each in x.ravel()], dtype=float).reshape(x.shape)


class _Translator:
    def __init__(self, parameters: list[str], variables: Sequence[str]) -> None:
        self._parameters, self._variables = parameters, variables
        self.allowed = _ALLOWED.format(", ".join(variables))
        self.used: set[str] = set()

    def write(self, node: ast.expr, depth: int) -> str:
        """Every part comes out as a float, so no power can grow into a huge whole number."""
        if depth > MAX_DEPTH:
            raise InputError(f"the formula is nested over {MAX_DEPTH} deep", "Simplify it.")

        def parts(*nodes: ast.expr) -> list[str]:
            return [self.write(part, depth + 1) for part in nodes]

        match node:
            case ast.Constant(value=int() | float() as value):
                return _number(value if abs(value) < 1e300 else math.inf, node)
            case ast.Name(id=name):
                return self._name(name, node)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _folded(f"({f' {_OPERATORS[type(op)]} '.join(parts(left, right))})", node)
            case ast.UnaryOp(ast.Not(), operand):
                return f"(0.0 if {parts(operand)[0]} else 1.0)"
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return f"({_OPERATORS[type(op)]}{parts(operand)[0]})"
            case ast.BoolOp(op, values):
                tests = (f"{part} != 0.0" for part in parts(*values))
                return f"(1.0 if {f' {_OPERATORS[type(op)]} '.join(tests)} else 0.0)"
            case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
                first, *rest = parts(left, *others)
                links = (f"{_OPERATORS[type(op)]} {at}" for op, at in zip(ops, rest, strict=True))
                return f"(1.0 if {first} {' '.join(links)} else 0.0)"
            case ast.IfExp(test, body, orelse):
                return _TEMPLATES["where"][1].format(*parts(test, body, orelse))
            case ast.Call(ast.Name(id=name), arguments, []):
                return _call(name.lower(), parts(*arguments) if name.lower() in _TEMPLATES else [])
        raise InputError(f"{_quoted(node)} is not allowed in a formula", self.allowed)

    def _name(self, name: str, node: ast.expr) -> str:
        self.used.add(name)
        if name in self._parameters:
            return f"p[{self._parameters.index(name)}]"
        if name in self._variables:
            return name
        if name in _CONSTANTS:
            return _number(_CONSTANTS[name], node)
        known = ", ".join(self._variables).replace("q, v", "the flow q and the speed v")
        raise InputError(
            f"the formula's name {shown(name)} has no value",
            f"Use {known}, or give it one under `parameters`.",
        )


def _call(name: str, arguments: list[str]) -> str:
    if name not in _TEMPLATES:
        raise InputError(f"there is no function {shown(name)}", suggest(name, _TEMPLATES))
    count, template = _TEMPLATES[name]
    if name in ("min", "max") and 2 < len(arguments) <= 8:
        half = len(arguments) // 2
        halves = arguments[:half], arguments[half:]
        arguments = [part[0] if len(part) == 1 else _call(name, part) for part in halves]
    if len(arguments) != count:
        raise InputError(
            f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}",
            "Check the commas; a number's decimal mark is a point.",
        )
    return template.format(*arguments)


def _number(value: float, node: ast.expr) -> str:
    if not math.isfinite(value):
        raise InputError(f"{_quoted(node)} is not a finite number", "Correct that part.")
    return f"np.float64({float(value)!r})"


def _folded(expression: str, node: ast.expr) -> str:
    """Work out arithmetic on numbers alone now, so that an overflow is refused at once."""
    if any(isinstance(part, ast.Name) for part in ast.walk(node)):
        return expression
    with np.errstate(all="ignore"):
        try:
            return _number(eval(expression, {"np": np, "__builtins__": {}}), node)
        except ZeroDivisionError:
            return _number(math.inf, node)


def _quoted(node: ast.expr) -> str:
    try:
        return shown(ast.unparse(node))
    except (RecursionError, ValueError):
        return "a part of it"
