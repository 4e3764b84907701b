"""Files written by the real tools. Run by `make peers`; the tests of R need `Rscript`."""

import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pydtmc
import pytest
import stormpy

from chains import InputError, load, load_target, save

P = [[Fraction(p) for p in row.split()] for row in ("1/3 2/3 0", "1/4 0 3/4", "1/7 2/7 4/7")]
MODEL = """dtmc
module walk
  x : [0..2] init 0;
  [] x=0 -> 1/3 : (x'=0) + 2/3 : (x'=1);
  [] x=1 -> 1/4 : (x'=0) + 3/4 : (x'=2);
  [] x=2 -> 1/7 : (x'=0) + 2/7 : (x'=1) + 4/7 : (x'=2);
endmodule
label "top" = x=2;
"""


def entries(chain):
    return [[chain[x, y] for y in chain.states] for x in chain.states]


@pytest.mark.parametrize("suffix", ["csv", "json"])
@pytest.mark.parametrize("names", [None, ["a", "b", "c"]])
def test_pydtmc(tmp_path, suffix, names):
    theirs = pydtmc.MarkovChain(np.array(P, dtype=float), names)
    (tmp_path / f"p.{suffix}").touch()  # it writes only to a file that exists
    theirs.to_file(str(tmp_path / f"p.{suffix}"))
    chain = load(tmp_path / f"p.{suffix}")
    assert entries(chain) == P and list(map(str, chain.states)) == theirs.states


def test_storm(tmp_path):
    (tmp_path / "m.pm").write_text(MODEL)
    stormpy.io.export_to_drn(
        stormpy.build_model(stormpy.parse_prism_program(str(tmp_path / "m.pm"))), str(tmp_path / "p.drn")
    )
    assert entries(load(tmp_path / "p.drn")) == P


@pytest.mark.parametrize("kind", ["mdp", "ctmc"])
def test_storms_other_models_are_refused_by_name(tmp_path, kind):
    (tmp_path / "m.pm").write_text(MODEL.replace("dtmc", kind))
    model = stormpy.build_model(stormpy.parse_prism_program(str(tmp_path / "m.pm"), prism_compatibility=True))
    stormpy.io.export_to_drn(model, str(tmp_path / "p.drn"))
    with pytest.raises(InputError, match=kind.upper()):
        load(tmp_path / "p.drn")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("writer", ["write.csv", "write.csv2", "write.table"])
@pytest.mark.parametrize("names", ["NULL", 'c("a b", "2", "c")'])
def test_r(tmp_path, writer, names):
    script = f"""p <- rbind(c(1, 2, 0) / 3, c(1, 0, 3) / 4, c(1, 2, 4) / 7); n <- {names}; dimnames(p) <- list(n, n)
    {writer}(p, "p.txt"); {writer}(data.frame(p), "frame.txt"); {writer}(setNames(c(1, 2.5, 4), n), "t.txt")"""
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    chain = load(tmp_path / "p.txt")
    assert entries(chain) == entries(load(tmp_path / "frame.txt")) == P
    assert list(load_target(tmp_path / "t.txt", chain).values()) == [1, 2.5, 4]
    save(chain, tmp_path / "ours.csv")
    back = subprocess.check_output(
        ["Rscript", "-e", 'cat(dim(read.csv("ours.csv", row.names = 1)))'], cwd=tmp_path
    )
    assert back == b"3 3"
