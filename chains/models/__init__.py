"""Textbook models, each parametrised so that you can bring your own instance."""

from chains.models.knapsack import Knapsack
from chains.models.permutations import large_permutations, swaps
from chains.models.salesman import Salesman
from chains.models.spins import binary_law, ising, potts, ring

__all__ = ["Knapsack", "Salesman", "binary_law", "ising", "large_permutations", "potts", "ring", "swaps"]
