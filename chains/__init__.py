"""What the chain is: numbers, the `Chain`, algorithms and models."""

from chains.algorithms.acceptance import barker, metropolis
from chains.algorithms.annealing import annealing, annealing_step
from chains.algorithms.gibbs import gibbs, gibbs_step
from chains.algorithms.hastings import metropolis_hastings, metropolis_hastings_step
from chains.algorithms.proposals import independent, lattice_walk, single_site, uniform_over
from chains.chain import Chain
from chains.combine import compose, lazy, mixture, time_reversal
from chains.errors import InputError, TooLargeError, UndecidedError
from chains.files.reading import load, load_target
from chains.files.writing import save
from chains.simulation import simulate
from chains.sizes import limits
from chains.tracing.errors import NotMarkovError, StepError, TraceError, UntraceableError
from chains.tracing.tracer import trace
from chains.weights import boltzmann

__all__ = [
    "Chain",
    "InputError",
    "NotMarkovError",
    "StepError",
    "TooLargeError",
    "TraceError",
    "UndecidedError",
    "UntraceableError",
    "annealing",
    "annealing_step",
    "barker",
    "boltzmann",
    "compose",
    "gibbs",
    "gibbs_step",
    "independent",
    "lattice_walk",
    "lazy",
    "limits",
    "load",
    "load_target",
    "metropolis",
    "metropolis_hastings",
    "metropolis_hastings_step",
    "mixture",
    "save",
    "simulate",
    "single_site",
    "time_reversal",
    "trace",
    "uniform_over",
]
