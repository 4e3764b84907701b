"""Three samplers, each with switches for faults and for other correct forms."""

import math
from fractions import Fraction


def hastings(variant=None):
    def build(target, proposal):
        def step(x, rng):
            row = proposal[x]
            y = (
                rng.choice(list(row))
                if variant == "proposes uniformly"
                else rng.choices(list(row), row.values())[0]
            )
            forth, back = row[y], proposal[y][x] if variant == "no reverse entry" else proposal[y].get(x, 0)
            odds, factor = Fraction(target[y], target[x]), back / forth
            chance = {
                "no Hastings factor": lambda: odds,
                "factor upside down": lambda: odds / factor if factor else 0,
                "factor squared": lambda: odds * factor**2,
                "ratio upside down": lambda: factor / odds,
                "two mins": lambda: min(odds, factor),
                "one-way accepted": lambda: odds * (factor or 1),
                "uphill always accepted": lambda: 1 if odds > 1 and factor else odds * factor,
                "ties rejected": lambda: 0 if odds == 1 else odds * factor,
                "integer division": lambda: target[y] // target[x] * factor,
                "epsilon in the denominator": lambda: target[y] * back / (target[x] * forth + 1e-6),
                "floor on the acceptance": lambda: max(odds * factor, 1e-4) if factor else 0,
                "Barker without the factor": lambda: odds / (1 + odds) if factor else 0,
                "never moves": lambda: 0,
                "Barker": lambda: odds * factor / (1 + odds * factor),
                "lazy": lambda: min(1, odds * factor) / 2,
            }.get(variant, lambda: odds * factor)()
            if variant == "log on one side":
                return y if math.log(rng.random()) < chance else x
            if variant == "in logs":
                return (
                    y
                    if chance
                    and math.log(rng.random()) < math.log(target[y]) - math.log(target[x]) + math.log(factor)
                    else x
                )
            if variant == "rejects above":
                return x if rng.random() < 1 - float(chance) else y
            return y if rng.random() < chance else x

        return step

    return build


def gibbs(variant=None):
    def build(target):
        width = len(next(iter(target)))

        def redraw(x, j, rng):
            line = [y for y in target if y[:j] + y[j + 1 :] == x[:j] + x[j + 1 :]]
            if variant == "assumes bits":
                line = [y for y in line if y[j] < 2]
            weights = [target[y] for y in line]
            if variant == "marginal":
                weights = [sum(w for z, w in target.items() if z[j] == y[j]) for y in line]
            if variant == "must change":
                weights = [target[y] * (y != x) for y in line]
            if variant == "squared":
                weights = [w * w for w in weights]
            if variant == "floats":
                u = rng.random()
                for y in line:
                    u -= target[y] / sum(weights)
                    if u < 0:
                        return y
            return line[weights.index(max(weights))] if variant == "mode" else rng.choices(line, weights)[0]

        def step(x, rng):
            if variant == "simultaneous":
                return tuple(redraw(x, j, rng)[j] for j in range(width))
            sites = {
                "skips the last": range(width - 1),
                "only two coordinates": range(2),
                "site depends on the state": [sum(x) % width],
            }.get(variant, range(width))
            for j in [rng.randrange(width)] if variant == "random scan" else sites:
                x = redraw(x, j, rng)
            return x

        return step

    return build


def annealing(variant=None):
    def build(values, neighbours, lam):
        def step(x, rng):
            y = rng.choice(
                neighbours[x][:-1] or neighbours[x] if variant == "drops a neighbour" else neighbours[x]
            )
            gain, sizes = values[y] - values[x], len(neighbours[x]) / len(neighbours[y])
            ratio = math.exp(lam * gain) * sizes
            chance = {
                "no correction": lambda: math.exp(lam * gain),
                "correction upside down": lambda: math.exp(lam * gain) / sizes,
                "minimises": lambda: math.exp(-lam * gain) * sizes,
                "divides by lambda": lambda: math.exp(gain / (lam or 1)) * sizes,
                "base 2": lambda: 2 ** (lam * gain) * sizes,
                "absolute change": lambda: math.exp(-lam * abs(gain)) * sizes,
                "improvements skip the correction": lambda: 1 if gain > 0 else ratio,
                "Barker": lambda: ratio / (1 + ratio),
                "lazy": lambda: min(1, ratio) / 3,
            }.get(variant, lambda: ratio)()
            return y if rng.random() < chance else x

        return step

    return build


# Each fault, with the most states that its counterexample may have.
FAULTS = {
    hastings: dict.fromkeys(
        ["proposes uniformly", "no reverse entry", "no Hastings factor", "factor upside down", "factor squared",
         "ratio upside down", "two mins", "one-way accepted", "uphill always accepted", "ties rejected",
         "integer division", "epsilon in the denominator", "floor on the acceptance", "Barker without the factor",
         "never moves", "log on one side"], 4),
    gibbs: dict.fromkeys(
        ["marginal", "must change", "squared", "mode", "simultaneous", "skips the last", "site depends on the state"], 4
    ) | {"assumes bits": 6, "only two coordinates": 8},  # the least sizes with a third value, and a third coordinate
    annealing: dict.fromkeys(
        ["drops a neighbour", "no correction", "correction upside down", "minimises", "divides by lambda", "base 2",
         "absolute change", "improvements skip the correction"], 4),
}  # fmt: skip
TWINS = {
    hastings: [None, "Barker", "lazy", "in logs", "rejects above"],
    gibbs: [None, "random scan", "floats"],
    annealing: [None, "Barker", "lazy"],
}
