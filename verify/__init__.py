"""What is true of a chain: structure, stationary laws, balance and agreement with simulation."""

from verify.checking import check
from verify.fuzzing.campaign import search
from verify.guarding.baseline import changes
from verify.guarding.guard import guard, guard_recorded
from verify.guarding.program import Program
from verify.laws import NotUniqueError, long_run, stationary, stationary_laws
from verify.statistics.comparison import compare
from verify.verdict import Verdict

__all__ = [
    "NotUniqueError",
    "Program",
    "Verdict",
    "changes",
    "check",
    "compare",
    "guard",
    "guard_recorded",
    "long_run",
    "search",
    "stationary",
    "stationary_laws",
]
