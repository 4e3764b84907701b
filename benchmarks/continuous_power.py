"""The smallest error that each check of a continuous sampler catches in equal time. For docs/continuous.md.

The sampler is random-walk Metropolis for a standard normal, whose temperature is 1 + the error.
"""

import math
import time

import numpy as np
from scipy import stats
from tabulate import tabulate

from chains import Density
from verify import guard

SECONDS, RUNS, FALSE_ALARM = 2.0, 5, 1e-6
ERRORS = [0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, *(10.0**-k for k in range(3, 11))]


def problem(size, error):
    def step(x, rng):
        y = x + rng.normal(size=size) * 2.4 / math.sqrt(size)
        return y if math.log(rng.random()) < (x @ x - y @ y) / 2 / (1 + error) else x

    return step, Density(lambda x: -(x @ x) / 2, draw=lambda rng: rng.normal(size=size))


def pointwise(step, target, count, seed):
    return (
        guard(step, target, require="detailed_balance", method="trace", pairs=count, seed=seed).status
        == "fail"
    )


def invariance(step, target, count, seed):
    return guard(step, target, method="statistical", steps=count, seed=seed).status == "fail"


def kolmogorov_smirnov(step, target, count, seed):
    """On the log density, which shows this fault better than any coordinate does."""
    rng = np.random.default_rng(seed)
    stepped = [target.log_density(step(target.draw(rng), rng)) for _ in range(count)]
    return (
        stats.ks_2samp(stepped, [target.log_density(target.draw(rng)) for _ in range(count)]).pvalue
        < FALSE_ALARM
    )


def affordable(check, size, count):
    """What fits in the time on a correct sampler, going by two trials."""
    spent = []
    for trial in count, count, 3 * count:
        began = time.perf_counter()
        check(*problem(size, 0), trial, 0)
        spent.append(time.perf_counter() - began)
    each = (spent[2] - spent[1]) / (2 * count)
    return max(int(SECONDS / each), 1)


def main() -> None:
    rows = []
    for size in 1, 10:
        for check, unit, trial in (
            (pointwise, "pairs", 10),
            (invariance, "steps", 5000),
            (kolmogorov_smirnov, "steps", 10_000),
        ):
            count, caught = affordable(check, size, trial), "none"
            for error in ERRORS[8 * (check is pointwise) :]:
                if not all(check(*problem(size, error), count, seed) for seed in range(RUNS)):
                    break
                caught = f"{error:g}"
            rows.append([size, check.__name__.replace("_", "-").title(), f"{count:,} {unit}", caught])
    print(
        tabulate(
            rows,
            ["Dimensions", "Check", f"In {SECONDS:g} s", "Smallest error"],
            "github",
            disable_numparse=True,
        )
    )


if __name__ == "__main__":
    main()
