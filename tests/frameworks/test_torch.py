import math

import pytest
import torch
from torch import distributions as d

from chains import UntraceableError, trace, watch
from verify import guard

P = torch.tensor([0.125, 0.25, 0.625])
LAW = dict(enumerate(P.tolist()))
THIRDS = dict.fromkeys(range(3), 1 / 3)
ENERGY = torch.tensor([0.1, 1.7, 0.3, 2.9])
TARGET = {x: math.exp(-energy) for x, energy in enumerate([0.1, 1.7, 0.3, 2.9])}


def coin(p):
    return {0: 1 - p, 1: p}


def law_of(draw):
    return trace(lambda x: draw() if x == "start" else "start", start="start", real_steps=600).row("start")


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda: int(torch.rand(()) < 0.3), coin(0.3)),
        (lambda: int((torch.rand_like(P) < P).all()), coin(P.prod().item())),
        (lambda: int(torch.empty(1).uniform_(2, to=6) < 3), coin(0.25)),
        (
            lambda: int(torch.rand(1, dtype=torch.float64, generator=torch.default_generator).item() < 0.3),
            coin(0.3),
        ),
        (lambda: torch.randint(3, ()), THIRDS),
        (lambda: torch.randint(low=1, high=4, size=(1,))[0] - 1, THIRDS),
        (lambda: torch.randint_like(P, 2, 4).sum() % 2, coin(0.5)),
        (lambda: torch.empty(()).random_(3), THIRDS),
        (lambda: torch.randperm(3)[1], THIRDS),
        (lambda: torch.bernoulli(P)[2], coin(0.625)),
        (lambda: P.clone().bernoulli_(0.25)[0], coin(0.25)),
        (lambda: torch.empty(3).bernoulli_(P)[0], coin(0.125)),
        (lambda: P.bernoulli()[1], coin(0.25)),
        (lambda: torch.multinomial(8 * P, 1)[0], LAW),
        (lambda: torch.tensor([[2.0, 1, 1]]).multinomial(2)[0, 1], THIRDS),
        (lambda: d.Categorical(logits=P.log()).sample(), LAW),
        (lambda: d.OneHotCategorical(P).sample().argmax(), LAW),
        (lambda: d.Bernoulli(logits=torch.tensor(1.0)).sample(), coin(1 / (1 + math.exp(-1)))),
        (lambda: d.Binomial(2, torch.tensor(0.5)).sample(), {0: 0.25, 1: 0.5, 2: 0.25}),
        (lambda: int(d.Uniform(0, 4).sample() < 1), coin(0.25)),
        (lambda: int(d.Exponential(2.0).sample() > 1), coin(math.exp(-2))),
        (lambda: int(d.Normal(1.0, 2.0).sample() > 3), coin(math.erfc(0.5**0.5) / 2)),
    ],
)
def test_draws(draw, expected):
    assert law_of(draw) == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: torch.nn.functional.dropout(torch.ones(()), 0.5), "dropout"),
        (lambda: int(torch.empty(()).cauchy_() > 0), "cauchy_"),
        (lambda: torch.nn.functional.gumbel_softmax(P, hard=True).argmax(), "gumbel_softmax"),
    ],
)
def test_any_other_draw_is_refused_by_name(draw, message):
    with pytest.raises(UntraceableError, match=message):
        law_of(draw)


def metropolis(x, temperature=1.0):
    y = (x + 2 * torch.randint(2, ()) - 1) % 4
    return torch.where(torch.rand(()) < torch.exp((ENERGY[x] - ENERGY[y]) / temperature), y, x)


def test_a_right_sampler_passes_and_one_off_by_a_thousandth_fails():
    before = torch.get_rng_state()
    verdict = guard(metropolis, TARGET, start=torch.tensor(0))
    assert verdict.ok and verdict.method["probed"] and torch.equal(before, torch.get_rng_state())
    assert guard(lambda x: metropolis(x, 1.001), TARGET, start=torch.tensor(0)).status == "fail"


def test_tensors_as_states_and_as_weights():
    def loop():
        torch.manual_seed(0)
        bits = torch.zeros(2, 1)
        for _ in range(10**5):
            bits[torch.randint(2, ())] = torch.bernoulli(P[1])

    target = {
        torch.tensor([a, b]): P[1] ** (a + b) * (1 - P[1]) ** (2 - a - b) for a in (0, 1) for b in (0, 1)
    }
    assert guard(watch(loop, "bits"), target, method="trace", real_steps=500).ok


def test_a_rare_restart_and_reseeding_do_not_pass():
    def restarting(x):
        return torch.randint(4, ()) if torch.rand(()) < 0.01 else metropolis(x)

    def reseeding(x):
        torch.manual_seed(0)
        return metropolis(x)

    for step in restarting, reseeding:
        assert guard(step, TARGET, start=torch.tensor(0), real_steps=500).status == "fail"
