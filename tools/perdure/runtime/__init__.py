"""What every generated function shares: domain checks, broadcasting, blocks and threads."""

from . import sample_sums
from .branches import masked, power, where
from .domain import Domain, Relation
from .errors import ConvergenceError, DomainError
from .lazy import Routines
from .matrices import Matrix
from .native.extension import NATIVE
from .native.loops import kernel
from .sample_kernel import SampleRelation, sample_kernel
from .signatures import Invalid, Values

routines = Routines(f"{__name__}.special")
solver_routines = Routines(f"{__name__}.solvers")

__all__ = [
    "NATIVE",
    "ConvergenceError",
    "Domain",
    "DomainError",
    "Invalid",
    "Matrix",
    "Relation",
    "SampleRelation",
    "Values",
    "kernel",
    "masked",
    "power",
    "routines",
    "sample_kernel",
    "sample_sums",
    "solver_routines",
    "where",
]
