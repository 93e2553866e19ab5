"""The table of inflow laws. A new one is a file here and a line below."""

from vtsim.model.inflow import Formula, Function, Inflow, Linear, Merge
from vtsim.solvers.laws import formula, linear, merge
from vtsim.solvers.laws.law import Law

_LAWS: dict[type, Law] = {
    Linear: linear.LAW,
    Formula: formula.LAW,
    Function: formula.LAW,
    Merge: merge.LAW,
}


def law_of(inflow: Inflow | None) -> Law:
    return _LAWS[Linear if inflow is None else type(inflow)]
