import math

import jax
import jax.numpy as jnp
import pytest
from jax import lax, random
from jax.random import uniform as named_uniform

from chains import UntraceableError, trace
from verify import guard

P = jnp.array([0.125, 0.25, 0.625])
LAW = dict(enumerate(P.tolist()))
THIRDS = dict.fromkeys(range(3), 1 / 3)
ENERGY = jnp.array([0.1, 1.7, 0.3, 2.9])
TARGET = {x: math.exp(-energy) for x, energy in enumerate([0.1, 1.7, 0.3, 2.9])}


def coin(p):
    return {0: 1 - p, 1: p}


def traced(draw, compile=jax.jit):
    compiled = compile(draw)
    return trace(
        lambda x, key: int(compiled(key)) if x == "start" else "start",
        start="start",
        rng="jax",
        real_steps=400,
    )


def redrawn(key):
    def again(carry):
        key, subkey = random.split(carry[0])
        return key, random.randint(subkey, (), 0, 3)

    return lax.while_loop(lambda carry: carry[1] == 2, again, (key, 2))[1]


def branching(key):
    first, second = random.split(key)
    return lax.cond(random.bernoulli(first, 0.5), lambda: random.randint(second, (), 0, 2), lambda: 2)


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda k: random.uniform(k) < 0.3, coin(0.3)),
        (lambda k: named_uniform(k, (2,), minval=1, maxval=5)[1] < 2, coin(0.25)),
        (lambda k: random.normal(k) > 1, coin(math.erfc(0.5**0.5) / 2)),
        (lambda k: random.exponential(k) > 2, coin(math.exp(-2))),
        (lambda k: random.randint(k, (), 1, 4) - 1, THIRDS),
        (lambda k: random.bernoulli(k, P).all(), coin(0.125 * 0.25 * 0.625)),
        (lambda k: random.rademacher(k, ()) > 0, coin(0.5)),
        (lambda k: random.categorical(k, jnp.log(P)), LAW),
        (lambda k: random.categorical(k, jnp.log(jnp.stack([P, P[::-1]], 1)), axis=0)[0], LAW),
        (lambda k: random.choice(k, 3, p=P), LAW),
        (lambda k: random.choice(k, jnp.array([2, 1, 0]), (2,), replace=False)[1], THIRDS),
        (lambda k: random.permutation(k, 3)[0], THIRDS),
        (lambda k: jax.vmap(random.bernoulli)(random.split(k, 2), P[:2]).all(), coin(1 / 32)),
        (
            lambda k: lax.scan(lambda n, k: (n + random.bernoulli(k), None), 0, random.split(k))[0],
            {0: 0.25, 1: 0.5, 2: 0.25},
        ),
        (branching, {0: 0.25, 1: 0.25, 2: 0.5}),
        (redrawn, coin(0.5)),
    ],
)
def test_draws(draw, expected):
    assert traced(draw).row("start") == pytest.approx(expected, rel=2e-6)


def test_without_jit():
    assert traced(lambda k: random.choice(k, 3, p=P), compile=lambda f: f).row("start") == pytest.approx(LAW)


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda k: random.randint(k, (), 0, 3) == random.randint(k, (), 0, 3), {1: 1}),
        (lambda k: random.bernoulli(k, 0.25) & random.bernoulli(k, 0.5), coin(0.25)),
        (lambda k: (random.normal(k) > 0) & (random.uniform(k) < 0.75), coin(0.25)),
    ],
)
def test_a_key_used_twice_gives_the_same_draw_and_is_reported(draw, expected):
    chain = traced(draw)
    assert chain.row("start") == pytest.approx(expected, rel=2e-6) and any(
        "Key reuse" in note for note in chain.notes
    )


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda k: random.gamma(k, 2.0) > 1, "jax.random.gamma"),
        (lambda k: random.bits(k) % 2, "jax.random.bits"),
        (lambda k: random.categorical(k, P) + (random.uniform(k) < 0.5), "key reuse"),
        (lambda k: random.bernoulli(random.key(0)), "key reuse: an earlier step"),
        (lambda k: jax.nn.initializers.uniform(1)(k, ()) < 0.5, "does not control"),
    ],
)
def test_what_is_not_followed_is_refused(draw, message):
    with pytest.raises(UntraceableError, match=message):
        traced(draw)


@jax.jit
def metropolis(x, key, temperature=1.0):
    proposing, accepting = random.split(key)
    y = (x + random.choice(proposing, jnp.array([-1, 1]))) % 4
    return jnp.where(jnp.log(random.uniform(accepting)) < (ENERGY[x] - ENERGY[y]) / temperature, y, x)


def test_a_right_sampler_passes_and_one_off_by_a_thousandth_fails():
    before = [int(metropolis(1, random.key(seed))) for seed in range(20)]
    verdict = guard(metropolis, TARGET, rng="jax")
    assert verdict.ok and verdict.method["probed"]
    assert guard(lambda key, x: metropolis(x, key, 1.001), TARGET, rng="jax").status == "fail"
    assert [int(metropolis(1, random.key(seed))) for seed in range(20)] == before


@pytest.mark.parametrize("rng", ["jax", "numpy"])
def test_a_key_that_is_kept_and_split_is_no_memory(rng):
    kept = [random.key(0)]
    split = jax.jit(lambda key: tuple(random.split(key)))

    def step(x):
        kept[0], key = split(kept[0])
        return metropolis(x, key)

    assert guard(step, TARGET, rng=rng, steps=40_000, resolution=0.3).ok


def test_float32_energies_with_double_draws():
    assert ENERGY.dtype == jnp.float32
    with jax.enable_x64():
        assert guard(metropolis, TARGET, rng="jax", real_steps=200).ok
