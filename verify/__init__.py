"""What is true of a chain: structure, stationary laws, balance and agreement with simulation."""

from chains.tracing.driving.program import Program
from verify.analysis.averages import (
    asymptotic_variance,
    autocorrelation,
    average_error,
    effective_sample_size,
)
from verify.analysis.bottlenecks import bottleneck
from verify.analysis.fundamental import entropy_rate, expected_visits, fundamental_matrix, kemeny_constant
from verify.analysis.landscape import converges, hajek_depth
from verify.analysis.lumping import lump, lumpability
from verify.analysis.mixing import NeverMixesError, law_after, mixing_time, total_variation
from verify.analysis.passage import (
    absorption_probabilities,
    committor,
    hitting_probabilities,
    hitting_times,
    return_times,
)
from verify.analysis.ranking import acceptance_rate, compare_kernels, peskun_dominates
from verify.analysis.spectral import mixing_bounds, relaxation_time, spectral_gap, spectrum
from verify.checks.check import check
from verify.distributions.laws import NotUniqueError, long_run, stationary, stationary_laws
from verify.fuzzing.campaign import search
from verify.guarding.baseline import changes
from verify.guarding.guard import guard, guard_recorded
from verify.results.verdict import Verdict
from verify.statistics.comparison import compare
from verify.statistics.means import check_mean

__all__ = [
    "NeverMixesError",
    "NotUniqueError",
    "Program",
    "Verdict",
    "absorption_probabilities",
    "acceptance_rate",
    "asymptotic_variance",
    "autocorrelation",
    "average_error",
    "bottleneck",
    "changes",
    "check",
    "check_mean",
    "committor",
    "compare",
    "compare_kernels",
    "converges",
    "effective_sample_size",
    "entropy_rate",
    "expected_visits",
    "fundamental_matrix",
    "guard",
    "guard_recorded",
    "hajek_depth",
    "hitting_probabilities",
    "hitting_times",
    "kemeny_constant",
    "law_after",
    "long_run",
    "lump",
    "lumpability",
    "mixing_bounds",
    "mixing_time",
    "peskun_dominates",
    "relaxation_time",
    "return_times",
    "search",
    "spectral_gap",
    "spectrum",
    "stationary",
    "stationary_laws",
    "total_variation",
]
