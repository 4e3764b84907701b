"""The report's cases: chapters in teaching order, and the modules that hold them.

Each case imports what it uses inside its body, because the body is shown as a script to run.
"""

from typing import NamedTuple


class Chapter(NamedTuple):
    introduction: str
    # Modules of this package. A name with a dot stands for the statements in that module of `verify.theorems`.
    modules: str


CHAPTERS = {
    "Chains": Chapter(
        "A sampler is right if it keeps its target (invariance), can reach every state (irreducibility) and does not "
        "go round in step (aperiodicity). It is useful if it also gets there fast.",
        "basics true.stationarity true.convergence convergence",
    ),
    "Hastings-Metropolis": Chapter(
        "Any proposal can be bent to any target, by rejecting just enough moves to balance each flow with its reverse.",
        "hastings true.hastings efficiency true.peskun",
    ),
    "Gibbs": Chapter(
        "If the state has coordinates and their conditional laws are easy to draw from, no move need be rejected.",
        "gibbs true.gibbs blocks constrained",
    ),
    "Annealing": Chapter(
        "Sampling becomes optimisation when the target piles its mass on the best states. The price is time.",
        "annealing true.annealing cooling",
    ),
    "Other samplers": Chapter(
        "Auxiliary variables, reweighting, and the generators that need no chain at all.",
        "auxiliary true.auxiliary direct",
    ),
    "Samplers in use today": Chapter(
        "Each of these escapes a weakness of the plain random walk. Each is a few lines of code, which the "
        "guard traces "
        "to a matrix: once as it should be, and once with the fault that it is known for.",
        "modern",
    ),
    "Noisy optimisation": Chapter(
        "When a cost can only be simulated, the noise of the observations takes the place of the accept step.",
        "noisy true.noisy",
    ),
    "Plausible but false": Chapter(
        "Each claim here sounds right and circulates in course notes. Each is refuted by a small computation, and "
        "followed by what is true.",
        "false.ergodicity false.acceptance false.optimisation false.shortcuts false.conditioning broken",
    ),
    "Catching real faults": Chapter(
        "A wrong sampler does not crash: it returns plausible numbers. These are kinds of fault that published "
        "libraries have had, each caught from its unmodified code, beside a repaired twin that passes.",
        "faults fuzzing",
    ),
    "Continuous samplers": Chapter(
        "On a continuous space there is no matrix. But with its draws under our control a proposal is an ordinary "
        "function, and detailed balance can be checked at one pair of states at a time, with no sampling noise.",
        "continuous",
    ),
}
