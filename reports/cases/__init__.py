"""The report's cases: chapters in teaching order, and the modules that hold them.

Each case imports what it uses inside its body, because the body is shown as a script to run.
"""

# A name with a colon stands for the statements in that module of `verify.theorems`.
CHAPTERS = {
    "Chains": ["basics", "true:stationarity", "true:convergence", "convergence"],
    "Hastings-Metropolis": ["hastings", "true:hastings", "efficiency", "true:peskun"],
    "Gibbs": ["gibbs", "true:gibbs", "blocks", "constrained"],
    "Annealing": ["annealing", "true:annealing", "cooling"],
    "Other samplers": ["auxiliary", "true:auxiliary", "direct"],
    "Noisy optimisation": ["noisy", "true:noisy"],
    "Plausible but false": [
        "false:ergodicity",
        "false:acceptance",
        "false:optimisation",
        "false:shortcuts",
        "false:conditioning",
        "broken",
    ],
    "Catching real faults": ["faults", "fuzzing"],
}
