import csv
import io
import json
from contextlib import suppress
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import chains
from chains import Chain, InputError, load, load_target, save
from chains.files.recordings import load_steps
from chains.files.writing import to_text
from tests import naive
from tests.chains.test_reading import FORMS, NAMED, SHEET, P, npy, workbook
from verify import changes
from verify.strategies import stochastic_matrices

atoms = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.text()
    | st.binary()
    | st.fractions()
    | st.floats(allow_nan=False)
)
any_state = st.recursive(
    atoms, lambda inner: st.tuples(inner, inner) | st.frozensets(inner, max_size=2), max_leaves=4
)
AWKWARD = [
    "=1+1",
    "<b>",
    "'=x",
    "#1",
    "# a",
    "a,b",
    'say "hi"',
    "a;b",
    "0.5",
    "-1x",
    "@home",
    "Total",
    "from",
    "to",
    "état",
    "x y",
    "% z",
    "NA",
    "[a]",
    "dtmc",
]


def named(states):
    return stochastic_matrices().flatmap(
        lambda p: st.lists(states, min_size=len(p), max_size=len(p), unique=True).map(
            lambda s: Chain.from_matrix(p, s)
        )
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def again(chain, path, format=None):
    save(chain, path, format)
    return load(path)


@given(named(any_state), st.booleans())
def test_json_keeps_every_state_and_number(folder, chain, floats):
    chain = chain.to_float() if floats else chain
    back = again(chain, folder / "p.json")
    assert (
        back == chain
        and back.kind == chain.kind
        and list(map(type, back.states)) == list(map(type, chain.states))
    )


@pytest.mark.parametrize("lam", [F(5000, 3), sympy.Symbol("λ", positive=True), sympy.sqrt(2)])
def test_json_keeps_exponentials_symbols_and_factors(folder, lam):
    sweep = chains.gibbs(chains.boltzmann({(0, 0): 0, (0, 1): 1, (1, 0): 2, (1, 1): 0}, lam), "systematic")
    back = again(sweep, folder / "p.json")
    assert len(back.factors) == 2 and back.kind == sweep.kind and back == sweep
    with pytest.raises(InputError, match="cannot hold"):
        save(sweep, folder / "p.csv")


def test_version_1_stays_readable():
    chain = load(Path(__file__).with_name("chain-v1.json"))
    a = sympy.Symbol("a", positive=True)
    assert chain.states == ("rain", (0, F(1, 2)), frozenset([None]))
    assert [row[:2] for row in naive.dense(chain)] == [
        [F(1, 3), F(2, 3)],
        [sympy.exp(-2), 1 - sympy.exp(-2)],
        [a / (a + 1), 1 / (a + 1)],
    ]


@settings(max_examples=settings().max_examples * 3)
@given(
    named(st.sampled_from(AWKWARD)) | named(st.integers(-3, 9)),
    st.sampled_from(["csv", "edges", "mtx", "tra"]),
    st.booleans(),
)
def test_text_formats(folder, chain, format, floats):
    back = again(chain.to_float() if floats else chain, folder / f"p.{format}", format)
    assert back.states == chain.states and changes(chain, back, tolerance=1e-14) == []
    assert floats or back == chain


def test_names_stay_text():
    chain = Chain.from_matrix(P, ["=1+1", "<b>", 'a"\\N&amp;'])
    for format in "csv", "edges":
        cells = [cell for row in csv.reader(io.StringIO(to_text(chain, format))) for cell in row]
        assert "'=1+1" in cells and not any(cell.startswith("=") for cell in cells)
    assert 'label="<b>"' in to_text(chain, "dot") and r'label="a\"\\N&amp;amp;"' in to_text(chain, "dot")


def test_conversions():
    chain = Chain.from_matrix(P, ["a", (0, 1), 3])
    assert chain.to_sympy() == sympy.Matrix(P)
    assert (
        chain.to_scipy().toarray().tolist()
        == chain.to_pandas().to_numpy().tolist()
        == np.array(P, dtype=float).tolist()
    )
    assert list(chain.to_pandas().index) == list(chain.to_networkx()) == ["a", (0, 1), 3]
    assert chain.to_networkx()[0, 1][3] == {"weight": 0.75, "probability": F(3, 4)}


def test_a_labelled_frame_keeps_its_names_and_is_matched_by_them():
    assert Chain.from_matrix(NAMED.to_pandas()[["c", "a", "b"]]) == NAMED.to_float()


def test_the_convert_command(cli):
    Path("p.csv").write_text(FORMS["r-csv2.csv"][1])
    for source, destination in ("p.csv", "p.tra"), ("p.tra", "p.mtx"), ("p.mtx", "p.json"):
        assert cli("convert", source, destination)[0] == 0
    assert load("p.json") == NAMED and json.loads(Path("p.json").read_text())["version"] == 1
    assert cli("convert", "p.json", "-", "--to", "dot")[1].startswith("digraph")
    assert cli("convert", "p.json", "p.pdf")[0] == 2


def _seeds():
    sparse.save_npz(stream := io.BytesIO(), sparse.csr_array(np.array(P, dtype=float)), compressed=False)
    texts = (
        [text for _, text in FORMS.values()]
        + [to_text(NAMED, f) for f in ("json", "mtx")]
        + ["a,1\nb,2\nc,3"]
    )
    saved = Path(__file__).with_name("chain-v1.json").read_bytes()
    return [text.encode() for text in texts] + [saved, npy(np.eye(2)), stream.getvalue(), workbook(one=SHEET)]


PIECES = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b" ",
    b"-",
    b"0",
    b"9" * 25,
    b"1e999",
    b"e-400",
    b"/0",
    b"%",
    b"nan",
    b"[",
    b"{}",
    b"null",
    b"\xff",
    b"\0",
    b"#",
]


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(_SEEDS))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        data = (
            data[:start]
            + draw(st.sampled_from(PIECES) | st.binary(max_size=2))
            + data[start + draw(st.sampled_from([0, 1, 1, 3, 20, 999])) :]
        )
    return data


_SEEDS = _seeds()


@settings(max_examples=settings().max_examples * 15)
@given(
    damaged() | st.binary(),
    st.sampled_from(
        [
            {},
            {},
            {"normalise": True},
            *({"format": f} for f in ("tra", "drn", "edges", "json", "mtx", "numpy")),
        ]
    ),
)
def test_any_bytes_give_a_chain_or_our_own_error(folder, data, options):
    (path := folder / "damaged").write_bytes(data)
    with suppress(InputError):
        load_target(path, NAMED if options else None)
    with suppress(InputError):
        load_steps(path, NAMED.space, pairs=bool(options))
    with suppress(InputError):
        chain = load(path, **options)
        assert chain.kind == "symbolic" or chain.to_numpy().sum(axis=1) == pytest.approx(
            1, abs=max(1e-4, chain.tolerance)
        )
