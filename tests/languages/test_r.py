"""R functions, unmodified. Each law is the one that R's help gives, and every trace is also held against real R."""

import math
from fractions import Fraction as F

import pytest

from chains import InputError, UntraceableError, trace
from verify import guard


@pytest.fixture
def in_r(tmp_path):
    def write(body):
        (tmp_path / "s.R").write_text(f"print('loading')\nstep <- function(x) {{\n  {body}\n}}\n")
        return f"{tmp_path / 's.R'}:step"

    return write


def even(*outcomes):
    return dict.fromkeys(outcomes, F(1, len(outcomes)))


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        ("sample(3, 1)", even(1, 2, 3)),
        ("sample(c(3), 1)", even(1, 2, 3)),
        ("sample(2.5, 1)", even(1, 2)),
        ("sample(c(0.5), 1)", even(0.5)),
        ("sample(c(7, 9), 1, prob = c(1, 3))", {7: 0.25, 9: 0.75}),
        ("sample(c('a', 'b \\\\ \"c\"'))", even(("a", 'b \\ "c"'), ('b \\ "c"', "a"))),
        ("sample.int(3, 2)", even((1, 2), (1, 3), (2, 1), (2, 3), (3, 1), (3, 2))),
        ("sample.int(2, 2, replace = TRUE)", even((1, 1), (1, 2), (2, 1), (2, 2))),
        ("base::sample(3, 2, prob = c(2, 1, 1))[2]", even(1, 2, 3)),
        ("as.numeric(stats::runif(1, 1, 5) < 2)", {0: 0.75, 1: 0.25}),
        ("sum(runif(2, max = c(1, 2)) < 0.5)", {0: 0.375, 1: 0.5, 2: 0.125}),
        ("as.numeric(rexp(1, rate = 2) > 1)", {0: 1 - math.exp(-2), 1: math.exp(-2)}),
        ("as.numeric(rnorm(1, 1, 2) > 1)", even(0, 1)),
        ("rbinom(1, 2, 0.25)", {0: 9 / 16, 1: 6 / 16, 2: 1 / 16}),
        ("rbinom(2, 1, prob = c(0, 0.5))", even((0, 0), (0, 1))),
        ("which(rmultinom(1, 1, c(1, 0, 3)) == 1)", {1: 0.25, 3: 0.75}),
        ("rmultinom(1, 2, c(5, 5))[, 1]", {(2, 0): 0.25, (1, 1): 0.5, (0, 2): 0.25}),
    ],
)
def test_draws(in_r, draw, expected):
    chain = trace(in_r(f"if (identical(x, -1)) {draw} else -1"), start=-1, real_steps=600)
    assert chain.row(-1) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        ("rgamma(1, 2)", r"rgamma at s.R:3"),
        ("set.seed(1)", "set.seed"),
        (".Call(stats:::C_runif, 1, 0, 1)", "compiled"),
    ],
)
def test_any_other_use_of_the_generator_is_named(in_r, draw, message):
    with pytest.raises(UntraceableError, match=message):
        trace(in_r(f"{draw}; x"), [0])


def test_the_fallback_runs_real_r(in_r):
    verdict = guard(in_r("min(rpois(1, 1), 1)"), {0: 1, 1: 1}, steps=5000)
    assert verdict.status == "fail" and "rpois" in verdict.method["fallback"]


def test_a_nested_state_is_a_matrix(in_r):
    states = [((0, 1, 2), (3, 4, 5)), ((3, 4, 5), (0, 1, 2))]
    assert trace(in_r("x[sample(2), ]"), states, real_steps=50).row(states[0]) == even(*states)


def test_errors_come_with_their_line(in_r):
    reason = guard(in_r("y <- x\n  sample(2, 3)"), {0: 1}).checks["runs"].reason
    assert "cannot take a sample larger" in reason and "s.R:4 (`sample(2, 3)`)" in reason
    with pytest.raises(InputError, match=r"s\.R:3:\d+: unexpected"):
        guard(in_r("x +* 1"), {0: 1})
    with pytest.raises(InputError, match="has no function other"):
        guard(in_r("x").replace(":step", ":other"), {0: 1})


def test_memory_in_r_does_not_pass(in_r):
    step = in_r("calls <<- get0('calls', ifnotfound = 0) + 1; rbinom(1, 1, if (calls < 300) 0.5 else 0.7)")
    assert guard(step, {0: 1, 1: 1}, steps=5000).status == "fail"
