"""The table of schemes. A new one is a file here and a line below."""

from vtsim.model.problem import Problem
from vtsim.solvers.schemes import ct, erp, gridfree, muscl, vnet
from vtsim.solvers.schemes.scheme import Scheme

__all__ = ["SCHEMES", "Scheme", "best_scheme"]

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        ct.CT,
        erp.ERP,
        erp.ERP_FAST,
        vnet.VNET,
        muscl.MUSCL,
        gridfree.EXACT,
    )
}


def best_scheme(problem: Problem) -> Scheme:
    return muscl.MUSCL if vnet.VNET.unsupported_diagram(problem) else vnet.VNET
