"""One sampler in R, C, C++ and JavaScript. Each is right, and fails when its temperature is off by 0.1%."""

import subprocess
import sys
from pathlib import Path

import pytest

from chains import load_target
from verify import Program, guard
from verify.testing import assert_samples

HERE = Path(__file__).parent
TARGET = load_target(HERE / "target.csv")


def assert_tells_apart(right, too_warm):
    assert_samples(right, TARGET, method="trace")
    assert guard(too_warm, TARGET, method="trace").checks["invariant"].holds is False


def test_r():
    assert_tells_apart(f"{HERE}/sampler.R:step", f"{HERE}/sampler.R:too_warm")


def test_r_with_testthat():
    subprocess.run(
        ["Rscript", "-e", "testthat::test_file('test-sampler.R', stop_on_failure = TRUE)"],
        cwd=HERE,
        check=True,
    )


@pytest.mark.parametrize("compiler", [["cc"], ["c++", "-x", "c++"]], ids=["C", "C++"])
def test_c(compiler, tmp_path):
    subprocess.run([sys.executable, "-m", "reports", "header", tmp_path / "mcverify.h"], check=True)
    ring = tmp_path / "ring"
    subprocess.run(
        [*compiler, "-Wall", "-Wextra", "-Werror", "-I", tmp_path, "-o", ring, HERE / "ring.c", "-lm"],
        check=True,
    )
    assert_tells_apart(Program([ring]), Program([ring, "1.001"]))
    assert_samples(Program([ring]), {((7, -1), (x,)): weight for x, weight in TARGET.items()}, method="trace")


def test_javascript():
    assert_tells_apart(Program(["node", HERE / "ring.js"]), Program(["node", HERE / "ring.js", "1.001"]))
