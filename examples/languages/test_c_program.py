"""A sampler in C, over the line protocol."""

import subprocess
from pathlib import Path

from verify import Program, guard
from verify.testing import assert_samples

TARGET = {0: 1, 1: 2, 2: 3, 3: 4}


def test_the_walk_is_right_unless_it_reflects(tmp_path):
    walk = tmp_path / "walk"
    subprocess.run(["cc", "-O2", "-o", walk, Path(__file__).with_name("walk.c")], check=True)
    assert_samples(Program([walk]), TARGET)
    assert guard(Program([walk, "reflect"]), TARGET).checks["invariant"].holds is False
