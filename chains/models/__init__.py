"""Textbook models, each parametrised so that you can bring your own instance."""

from chains.models.discs import HardDiscs
from chains.models.exponentials import FixedSum, LargeSum
from chains.models.integral import Integral
from chains.models.knapsack import Knapsack
from chains.models.multinomial import multinomial, pairs
from chains.models.network import Network
from chains.models.noisy import Pedlar, ProductionLine
from chains.models.normal import BivariateNormal
from chains.models.permutations import large_permutations, swaps
from chains.models.salesman import Salesman
from chains.models.spins import binary_law, ising, potts, ring
from chains.models.wavy import WavyNormal

__all__ = [
    "BivariateNormal",
    "FixedSum",
    "HardDiscs",
    "Integral",
    "Knapsack",
    "LargeSum",
    "Network",
    "Pedlar",
    "ProductionLine",
    "Salesman",
    "WavyNormal",
    "binary_law",
    "ising",
    "large_permutations",
    "multinomial",
    "pairs",
    "potts",
    "ring",
    "swaps",
]
