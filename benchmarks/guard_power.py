"""The statistical guard's false-alarm rate and power. Prints the tables of docs/verdicts.md."""

import random
import statistics
from collections import Counter

from tabulate import tabulate

from chains import Chain, models, trace
from verify import guard

RUNS = 20
FLAT = {0: 1, 1: 1, 2: 1}
WEIGHTS = {0: 1, 1: 2, 2: 3}
RING = dict(models.ising(models.ring(3), 2))


def follower(chain: Chain):
    """A sampler with this kernel. The guard sees only its steps."""
    rows = {x: (list(row), list(map(float, row.values()))) for x, row in chain.to_rows().items()}
    return lambda x, rng: rng.choices(*rows[x])[0]


def from_text(text: str):
    return follower(Chain.from_matrix([row.split() for row in text.split(";")]))


def metropolis(error: float):
    def step(x: int, rng: random.Random) -> int:
        y = rng.randrange(3)
        return y if rng.random() < WEIGHTS[y] / WEIGHTS[x] * (1 - error * ((x, y) == (2, 1))) else x

    return step


def fixed_order(x: tuple[int, ...], rng: random.Random) -> tuple[int, ...]:
    for j in range(3):
        y = (*x[:j], 1 - x[j], *x[j + 1 :])
        x = y if rng.random() < RING[y] / RING[x] else x
    return x


FAULTS = {
    "Ratio from a rescaled vector": (
        from_text("0 2/9 7/9; 4/35 3/280 7/8; 3/20 3/5 1/4"),
        {0: 1, 1: 2, 2: 7},
    ),
    "Hastings factor squared": (from_text("3/4 1/4 0; 1/2 0 1/2; 0 1/4 3/4"), FLAT),
    "Invalid proposals redrawn": (from_text("0 1 0; 1/2 0 1/2; 0 1 0"), FLAT),
    "Conditional from the old value": (from_text(".7 .3; .7 .3"), {0: 28, 1: 3}),
    "Trapped sweep": (fixed_order, RING),
    "Every flip accepted": (lambda x, _: (1 - x[0], 1 - x[1]), dict(models.binary_law(2, lambda _: 1))),
    **{f"One acceptance {e:.0%} too low": (metropolis(e), WEIGHTS) for e in (0.2, 0.1, 0.05, 0.02)},
}


def main() -> None:
    rows = []
    for name, (step, target) in FAULTS.items():
        verdicts = [guard(step, target, "random", method="statistical", seed=seed) for seed in range(RUNS)]
        caught = [v.method["steps"] for v in verdicts if not v.ok]
        how = ", ".join(f"{count} {status}" for status, count in Counter(v.status for v in verdicts).items())
        steps = f"{statistics.median_low(caught):,}" if caught else "-"
        rows.append([name, trace(step, target, "random", real_steps=0).paths, how, steps])
    print(tabulate(rows, ["Fault", "Paths traced", f"Of {RUNS} runs", "Median steps to stop"], "github"))
    for rate in (0.5, 0.05):
        options = {"method": "statistical", "false_alarm": rate, "steps": 5000, "require": "detailed_balance"}
        alarms = sum(
            guard(metropolis(0), WEIGHTS, "random", seed=s, **options).status == "fail" for s in range(500)
        )
        print(f"Stated rate {rate}: {alarms} false alarms in 500 runs of 5,000 steps")


if __name__ == "__main__":
    main()
