"""The report's cases: chapters in teaching order, and the modules that hold them.

Each case imports what it uses inside its body, because the body is shown as a script to run.
"""

CHAPTERS = {
    "Chains": ["basics"],
    "Hastings-Metropolis": ["hastings"],
    "Gibbs": ["gibbs"],
    "Annealing": ["annealing"],
    "Plausible but false": ["broken"],
    "Catching real faults": ["faults", "fuzzing"],
}
