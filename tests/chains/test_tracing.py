import bisect
import functools
import itertools
import math
import os
import random
import secrets
import time
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction as F
from math import log
from random import random as named_random

import numpy as np
import pytest
from numpy.random import randint as named_randint

from chains import InputError, NotMarkovError, StepError, TooLargeError, UntraceableError, trace

THIRD = {0: F(2, 3), 1: F(1, 3)}
TENTHS = {0: 0.1, 1: 0.2, 2: 0.7}
CUMULATIVE = [0.1, 0.1 + 0.2, 0.1 + 0.2 + 0.7]
ORDERS = dict.fromkeys(itertools.permutations(range(3)), F(1, 6))
PAIRS = dict.fromkeys(itertools.permutations(range(3), 2), F(1, 6))
OWN = np.random.default_rng(0)


def coin(p):
    return {0: 1 - p, 1: p}


def uniform(*outcomes):
    return dict.fromkeys(outcomes, F(1, len(outcomes)))


def law_of(draw, rng="numpy", **options):
    return trace(lambda x, r: draw(r) if x == "start" else x, start="start", rng=rng, **options).row("start")


def search_by_loop(rng):
    u = rng.random()
    for k, p in TENTHS.items():
        u -= p
        if u <= 0:
            return k
    raise AssertionError("only rounding leads here")


def drawn_early(rng):
    u = rng.random()
    k = rng.integers(2)
    return int(u < [F(1, 6), F(1, 2)][k])


def compared_twice(rng):
    u = rng.random()
    return (u < F(1, 2)) + (u < F(1, 3))


def shuffled(rng, items):
    rng.shuffle(items)
    return items


NUMPY = {
    "less": (lambda r: int(r.random() < F(1, 3)), THIRD),
    "reversed": (lambda r: int(F(1, 3) >= r.random()), THIRD),
    "greater": (lambda r: int(r.random() > F(2, 3)), THIRD),
    "numpy threshold": (lambda r: (np.float64(0.3) > r.random()).astype(int), coin(0.3)),
    "np.log": (lambda r: int(np.log(r.random()) < -1.5), coin(math.exp(-1.5))),
    "math.log": (lambda r: int(math.log(r.random()) < -1.5), coin(math.exp(-1.5))),
    "log by name": (lambda r: int(-2 * log(1 - r.random()) > 3), coin(math.exp(-1.5))),
    "log of zero": (lambda r: int(np.log(r.random()) < -np.inf), {0: F(1)}),
    "nan": (lambda r: int(r.random() < math.nan or r.random() >= math.nan), {0: F(1)}),
    "affine": (lambda r: int(5 - 6 * r.random() > 3), THIRD),
    "reciprocal": (lambda r: int(1 / r.random() > 3), THIRD),
    "power": (lambda r: int(r.random() ** 2 < 0.09), coin(0.3)),
    "even power": (lambda r: int(r.uniform(-1, 1) ** 2 < 0.09), coin(0.3)),
    "sqrt and exp": (lambda r: int(np.exp(math.sqrt(r.random())) < 2), coin(math.log(2) ** 2)),
    "abs": (lambda r: int(abs(r.uniform(-1, 2)) < 0.5), THIRD),
    "int": (lambda r: int(3 * r.random()), uniform(0, 1, 2)),
    "int of a negative": (lambda r: int(r.uniform(-2, 2)), {-1: F(1, 4), 0: F(1, 2), 1: F(1, 4)}),
    "floor": (lambda r: int(np.floor(3 * r.random() - 1)), uniform(-1, 0, 1)),
    "ceil": (lambda r: math.ceil(3 * r.random()), uniform(1, 2, 3)),
    "round": (lambda r: round(2 * r.random()), {0: F(1, 4), 1: F(1, 2), 2: F(1, 4)}),
    "reused remainder": (lambda r: int(2 * r.random() % 1 < F(1, 3)), THIRD),
    "twice": (compared_twice, {0: F(1, 2), 1: F(1, 6), 2: F(1, 3)}),
    "early": (drawn_early, THIRD),
    "loop": (search_by_loop, TENTHS),
    "bisect": (lambda r: bisect.bisect(CUMULATIVE, r.random()), TENTHS),
    "searchsorted": (lambda r: np.searchsorted(np.cumsum([0.1, 0.2, 0.7]), r.random()), TENTHS),
    "searchsorted method": (lambda r: np.array(CUMULATIVE).searchsorted(r.random(1), side="right")[0], TENTHS),
    "searchsorted twice": (lambda r: np.searchsorted([0.5], r.random(2)), uniform((0, 0), (0, 1), (1, 0), (1, 1))),
    "argmax": (lambda r: np.argmax(np.array(CUMULATIVE) > r.random()), TENTHS),
    "array": (lambda r: (r.random(2) < 0.5).sum(), {0: F(1, 4), 1: F(1, 2), 2: F(1, 4)}),
    "array log": (lambda r: (np.log(r.uniform(size=(1, 2))) < np.log([0.3, 0.5])).all().item(), coin(0.15)),
    "array int": (lambda r: (3 * r.random(1)).astype(int)[0], uniform(0, 1, 2)),
    "exponential": (lambda r: int(r.exponential(2) > 3), coin(math.exp(-1.5))),
    "integers": (lambda r: r.integers(2, 4, endpoint=True), uniform(2, 3, 4)),
    "integer array": (lambda r: r.integers([1, 2]), uniform((0, 0), (0, 1))),
    "choice": (lambda r: r.choice(["a", "b", "a"]), {"a": F(2, 3), "b": F(1, 3)}),
    "weighted": (lambda r: r.choice(3, p=[0.1, 0.2, 0.7]), TENTHS),
    "choice of rows": (lambda r: r.choice([(0, 1), (2, 3)]), uniform((0, 1), (2, 3))),
    "no replacement": (lambda r: r.choice(3, 2, replace=False), PAIRS),
    "weighted, no replacement": (
        lambda r: r.choice(3, 2, replace=False, p=[0.5, 0.25, 0.25])[1], uniform(0, 1, 2)),
    "shuffle": (lambda r: shuffled(r, [0, 1, 2]), ORDERS),
    "shuffle array": (lambda r: shuffled(r, np.arange(3)), ORDERS),
    "permutation": (lambda r: r.permutation(3), ORDERS),
    "binomial": (lambda r: r.binomial(2, F(1, 3)), {0: F(4, 9), 1: F(4, 9), 2: F(1, 9)}),
    "multinomial": (lambda r: r.multinomial(1, [0.1, 0.2, 0.7]).argmax(), TENTHS),
    "passed through default_rng": (lambda r: np.random.default_rng(r).integers(2), uniform(0, 1)),
    "global random": (lambda _: int(random.random() < F(1, 3)), THIRD),
    "global numpy": (lambda _: int(np.random.rand() < F(1, 3)), THIRD),
    "global choice": (lambda _: np.random.choice(3, p=[0.1, 0.2, 0.7]), TENTHS),
    "by name": (lambda _: named_randint(2) * (named_random() < F(2, 3)), THIRD),
    "as a default": (lambda _, u=random.random: int(u() < F(1, 3)), THIRD),
    "rare": (lambda r: int(r.random() < 1e-12), coin(1e-12)),
    "rare and exact": (lambda r: int(r.random() > 1 - F(1, 10**400)), coin(F(1, 10**400))),
    "rare at the top": (lambda r: int(1 - r.random() < 1e-12), coin(1e-12)),
    "rare exponential": (lambda r: int(r.standard_exponential() < 1e-12), coin(1e-12)),
}  # fmt: skip
STDLIB = {
    "randrange": (lambda r: r.randrange(1, 7, 2), uniform(1, 3, 5)),
    "randint": (lambda r: r.randint(1, 3), uniform(1, 2, 3)),
    "bits": (lambda r: r.getrandbits(1), uniform(0, 1)),
    "uniform": (lambda r: int(r.uniform(1, 4) < 2), THIRD),
    "choices": (lambda r: r.choices([0, 1], [2, 1])[0], THIRD),
    "cumulative": (lambda r: r.choices([0, 1], cum_weights=[2, 3])[0], THIRD),
    "sample": (lambda r: r.sample(range(3), 2), PAIRS),
    "shuffle": (lambda r: shuffled(r, [0, 1, 2]), ORDERS),
    "expovariate": (lambda r: int(r.expovariate(0.5) > 3), coin(math.exp(-1.5))),
}
IDIOMS = [
    pytest.param(rng, *table[name], id=f"{rng} {name}")
    for rng, table in (("numpy", NUMPY), ("random", STDLIB))
    for name in table
]


@pytest.mark.parametrize(("rng", "draw", "expected"), IDIOMS)
def test_idioms(rng, draw, expected):
    law = law_of(draw, rng)
    if all(isinstance(p, F) for p in expected.values()):
        assert law == expected and all(type(p) is F for p in law.values())
    else:
        assert law == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("rng", "draw", "expected"), [p for p in IDIOMS if "choice" in p.id or "place" in p.id]
)
def test_the_real_generators_mean_the_same(rng, draw, expected):
    # By Hoeffding's bound, each frequency misses by 0.05 with chance under 1e-8.
    source = np.random.default_rng(0) if rng == "numpy" else random.Random(0)
    np.random.seed(0)
    seen = Counter(tuple(np.atleast_1d(draw(source)).tolist()) for _ in range(4000))
    assert all(abs(seen[x if isinstance(x, tuple) else (x,)] / 4000 - p) < 0.05 for x, p in expected.items())


def swallowing(rng):
    try:
        return int(rng.normal() > 0)
    except BaseException:
        return 0


def type_sniffing(rng):
    u = rng.random()
    return int(u < 0.5) if isinstance(u, float) else 7


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: int(r.normal() > 0), r"unsupported draw: normal at test_tracing.py:\d+ \(`.*r.normal"),
        (lambda r: int(math.sin(r.random()) < 0.5), "value as a float at test_tracing.py"),
        (lambda r: int(np.cos(r.random()) < 0.5), "numpy.cos"),
        (lambda r: int(np.cos(r.random(1))[0] < 0.5), "unsupported use of a draw"),
        (lambda r: int(r.random() < r.random()), "comparing two draws"),
        (lambda r: int(r.random() + r.random() < 1), "adding two draws"),
        (lambda r: r.random(), "keeping it in a state"),
        (lambda r: r.integers(2**32) % 2, "4,294,967,296 outcomes"),
        (lambda r: r.bit_generator.random_raw() % 2, "bit_generator"),
        (lambda r: int(np.random.Generator.normal(r) > 9), "own bits"),
        (lambda r: int(random.gauss(0, 1) > 0), "gauss"),
        (lambda r: np.random.seed(1), "numpy.random.seed"),
        (swallowing, "normal"),
        (type_sniffing, "unlike a float"),
        (lambda _: int(OWN.random() < 1e-9), "does not control.*`OWN`"),
        (lambda _, own=random.Random(1): int(own.random() < 1e-9), "does not control.*`own`"),  # noqa: B008
        (lambda _: int(np.random.default_rng().random() < 1e-9), "does not control"),
        (lambda _: int(np.random.RandomState().rand() < 1e-9), "does not control"),
        (lambda _: int(random.Random().random() < 1e-9), "does not control"),
        (lambda _: int(secrets.randbelow(10**9) == 0), "does not control"),
        (lambda _: int(os.urandom(4) == b"0000"), "does not control"),
        (lambda _: int(np.random.mtrand._rand.rand() < 1e-9), "global `numpy.random`"),
        (lambda _: time.perf_counter_ns(), "does not control, or memory"),
    ],
)
def test_what_cannot_be_followed_is_named(draw, message):
    with pytest.raises(UntraceableError, match=message):
        law_of(draw)


@pytest.mark.parametrize("error", [None, ZeroDivisionError, KeyboardInterrupt])
def test_everything_patched_is_restored(error):
    def everything():
        modules = [dict(vars(module)) for module in (random, np.random, math, os, random.Random)]
        return modules, log, named_random, named_randint, random.getstate(), np.random.get_state()[1].tolist()

    def step(x):
        if error:
            raise error
        return int(log(named_random()) < -1)

    before = everything()
    if error:
        with pytest.raises((StepError, KeyboardInterrupt)):
            trace(step, [0, 1])
    else:
        assert trace(step, [0, 1])[0, 1] == pytest.approx(math.exp(-1))
    assert everything() == before


class Cooling:
    def __init__(self):
        self.temperature = 1.0

    def step(self, x, rng):
        self.temperature *= 0.999999
        return int(rng.random() < math.exp(-1 / self.temperature))


def after_many_calls(period):
    calls = 0

    def step(x, rng):
        nonlocal calls
        calls += 1
        return 0 if calls % period == 0 else rng.integers(2)

    return step


def forgetful_cache(x, rng, cache={}):  # noqa: B006
    y = rng.integers(3)
    return y if rng.random() < cache.setdefault(y, (y + 1) / (x + 1) / 4) else x


def no_backtracking(x, rng, previous=[None]):  # noqa: B006
    y = rng.choice([y for y in range(3) if y not in (x, previous[0])])
    previous[0] = x
    return y


@pytest.mark.parametrize(
    ("step", "name"),
    [
        (Cooling().step, "self.temperature"),
        (after_many_calls(100), "calls"),
        (after_many_calls(50_000), "calls"),
        (no_backtracking, "previous"),
        (after_many_calls(2048), "calls"),
        (forgetful_cache, "cache"),
        (lambda x, rng, clock=itertools.count(): rng.integers(2 + (next(clock) > 100)), "clock"),  # noqa: B008
    ],
)
def test_memory_is_named(step, name):
    with pytest.raises(NotMarkovError, match=name):
        trace(step, range(3))


def test_harmless_memory_is_only_noted():
    counts, order = Counter(), [0, 1, 2]

    @functools.cache
    def weight(x):
        return x + 1

    def step(x, rng):
        counts["calls"] += 1
        rng.shuffle(order)
        return order[0] if rng.random() < F(weight(order[0]), weight(x)) else x

    chain = trace(step, range(3))
    assert chain.row(2) == {0: F(1, 9), 1: F(2, 9), 2: F(2, 3)}
    assert "counts" in chain.notes[0]


def test_a_buffer_of_draws_is_refused_and_left_usable():
    buffer = []

    def step(x, rng):
        if not buffer:
            buffer.extend(rng.random(10))
        return int(buffer.pop() < 0.5)

    with pytest.raises(UntraceableError, match="kept from an earlier call"):
        trace(step, [0, 1])
    assert step(0, np.random.default_rng(0)) in (0, 1)


@dataclass(unsafe_hash=True)
class Spin:
    up: int


class Opaque:
    up = 0


def flip_in_place(spin, rng):
    spin.up ^= int(rng.random() < F(1, 3))
    return spin


def test_a_mutated_input_is_handled_or_named():
    states = [Spin(0), Spin(1)]
    assert trace(flip_in_place, states).row(Spin(0)) == {Spin(0): F(2, 3), Spin(1): F(1, 3)}
    assert states == [Spin(0), Spin(1)]
    with pytest.raises(UntraceableError, match="mutates its input"):
        trace(flip_in_place, [Opaque()])


def test_a_step_outside_and_a_rare_crash_show_their_draws():
    with pytest.raises(StepError, match=r"(?s)from 1, the step returned 2.*rng.integers\(2\).*drew 1"):
        trace(lambda x, rng: x + rng.integers(2), [0, 1])
    with pytest.raises(StepError, match=r"(?s)ZeroDivisionError.*test_tracing.py.*chance 1e-12"):
        trace(lambda x, rng: 1 // 0 if rng.random() < 1e-12 else x, [0])


def redraw(x, rng, among):
    while (y := rng.integers(among)) > 1:
        pass
    return y


def test_redraw_loops_leave_a_stated_mass():
    chain = trace(functools.partial(redraw, among=3), [0, 1])
    assert 0 < chain.unexplored < 1e-29 and chain[0, 1] == pytest.approx(0.5)
    assert trace(lambda x, rng: rng.integers(8, size=2)[0] % 2, [0, 1], max_paths=16).unexplored == 0.75
    with pytest.raises(UntraceableError, match="loop forever"):
        trace(lambda x, rng: next(x for _ in itertools.count() if rng.random() > 2), [0])


def test_discovery_has_a_limit():
    assert trace(lambda x, rng: (x + rng.integers(2)) % 4, start=2).states == (2, 3, 0, 1)
    with pytest.raises(TooLargeError, match="max_states = 50"):
        trace(lambda x, rng: x + 1, start=0, max_states=50)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: trace(len), "either the states or a start"),
        (lambda: trace(3, [0]), "expected a function"),
        (lambda: trace(lambda: 0, [0]), "but it takes"),
        (lambda: trace(len, [0], rng="jax"), "rng must be"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
