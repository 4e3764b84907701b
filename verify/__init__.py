"""What is true of a chain: structure, stationary laws, balance and agreement with simulation."""

from verify.checking import check
from verify.laws import NotUniqueError, long_run, stationary, stationary_laws
from verify.statistics.comparison import compare
from verify.verdict import Verdict

__all__ = [
    "NotUniqueError",
    "Verdict",
    "check",
    "compare",
    "long_run",
    "stationary",
    "stationary_laws",
]
