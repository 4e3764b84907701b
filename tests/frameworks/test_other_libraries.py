"""Numba, scikit-learn's generators and xgi."""

import subprocess
import sys

import numba
import numpy as np
import pytest
import xgi
from sklearn.utils import check_random_state

from chains import trace, watch
from tests.samplers import ring
from verify import guard

WEIGHTS = {0: 100, 1: 99, 2: 100, 3: 98}
accepts = numba.njit(lambda p: np.random.random() < p)


@numba.njit
def compiled(x, weights):
    y = (x + 2 * np.random.randint(2) - 1) % 4
    return y if accepts(weights[y] / weights[x]) else x


@numba.njit
def compiled_loop(weights):
    x = 0
    for _ in range(10**6):
        x = compiled(x, weights)


@pytest.mark.parametrize("power", [1, 1.001])
@pytest.mark.parametrize("shape", ["acceptance", "step", "loop"])
def test_numba_is_traced_through_its_python_body(shape, power):
    weights = np.array(list(WEIGHTS.values())) ** float(power)
    code = {
        "acceptance": lambda x, rng: ring(x, rng, weights, accepts),
        "step": lambda x: compiled(x, weights),
        "loop": watch(lambda: compiled_loop(weights), "x"),
    }[shape]
    assert guard(code, WEIGHTS, method="trace").status == ("pass" if power == 1 else "fail")
    assert shape == "loop" or accepts.signatures  # a compiled loop cannot be watched, so it ran as Python


def test_the_real_run_is_of_the_compiled_code():
    # Numba takes a closure's variable as it was when the function was compiled.
    chance = 0.9
    frozen = numba.njit(lambda: np.random.random() < chance)
    frozen()
    chance = 0.5
    verdict = guard(lambda x: int(frozen()), {0: 1, 1: 1})
    assert verdict.status == "fail" and "run for real" in verdict.method["fallback"]


@pytest.mark.parametrize("given", [lambda rng: None, lambda rng: rng])
def test_scikit_learns_random_state(given):
    assert guard(
        lambda x, rng: ring(x, check_random_state(given(rng))),
        {0: 100, 1: 1, 2: 10, 3: 1},
        "legacy",
        method="trace",
    ).ok


def test_xgi_shuffles_edges_of_which_one_holds_the_other():
    def step(edges):
        hypergraph = xgi.Hypergraph([sorted(edge) for edge in edges])
        hypergraph.random_edge_shuffle(0, 1)
        return tuple(map(frozenset, hypergraph.edges.members()))

    start = frozenset({0, 1}), frozenset({0, 1})
    assert trace(step, start=start, real_steps=100).row(start) == {start: 1}


def test_a_script_that_imports_numba(tmp_path):
    (tmp_path / "s.py").write_text(
        "import math, numba, numpy as np\n"
        "coin = numba.njit(lambda: int(math.log(np.random.rand()) < math.log(0.25)))\n"
        "for _ in range(9999):\n    x = coin()\n"
    )
    (tmp_path / "t.csv").write_text("0,3\n1,1")
    command = [
        sys.executable,
        "-m",
        "reports",
        "guard",
        "s.py",
        "--watch",
        "x",
        "--target",
        "t.csv",
        "--method",
        "trace",
    ]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
