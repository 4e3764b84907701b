import json
from pathlib import Path

import pytest

SAMPLER = """
print("chatter")
target = {(0, 0): 1, (0, 1): 3}
def step(x, rng): return (0, int(rng.random() < 0.75))
def lazier(x, rng): return step(x, rng) if rng.random() < 0.5 else x
def wrong(x, rng): return (0, rng.integers(2))
def normal(x, rng): return (0, int(rng.vonmises(0, 1) < 0))
"""


@pytest.fixture(autouse=True)
def files(cli):
    Path("s.py").write_text(SAMPLER)
    Path("t.csv").write_text('"(0, 0)",1\n"(0, 1)",3\n')


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("s.py:step --target s.py:target", 0),
        ("s.py:step --target t.csv", 0),
        ("s.py:wrong --target t.csv", 1),
        ("s.py:normal --target t.csv", 1),
        ("s.py:normal --target t.csv --method trace", 3),
        ("s.py:step --start [0,0] --require aperiodic", 0),
    ],
)
def test_exit_status(cli, arguments, expected):
    status, out, _ = cli("guard", *arguments.split(), "--json")
    assert (status, json.loads(out)["ok"]) == (expected, expected == 0)


@pytest.mark.parametrize(
    ("step", "message"),
    [("s.py:nope", "has no 'nope'"), ("x.py:f", "no such file"), ("bad.py:f", "SyntaxError")],
)
def test_bad_references(cli, step, message):
    Path("bad.py").write_text("def f(:")
    status, _, errors = cli("guard", step, "--target", "t.csv")
    assert status == 2 and message in errors


def test_baselines(cli):
    assert cli("guard", "s.py:step", "--target", "t.csv", "--save-baseline", "b.json")[0] == 0
    assert cli("guard", "s.py:wrong", "--target", "t.csv", "--save-baseline", "b.json")[0] == 1
    assert cli("guard", "s.py:step", "--target", "t.csv", "--baseline", "b.json")[0] == 0
    status, out, _ = cli("guard", "s.py:lazier", "--target", "t.csv", "--baseline", "b.json")
    assert status == 1 and "(0, 0) → (0, 1): was 3/4, now 3/8" in out


def test_recorded_steps(cli):
    Path("flat.csv").write_text("a,1\nb,1\n")
    Path("path.txt").write_text("a\na\nb\nb\n" * 20_000)
    Path("pairs.csv").write_text("a,b\nb,b\n" * 200)
    assert cli("guard", "--trajectory", "path.txt", "--target", "flat.csv")[0] == 0
    assert cli("guard", "--pairs", "pairs.csv", "--target", "flat.csv")[0] == 1
