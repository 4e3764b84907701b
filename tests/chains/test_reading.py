import io
import json
import pickle
import subprocess
import sys
import zipfile
from fractions import Fraction as F

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from chains import Chain, InputError, TooLargeError, limits, load, load_target, metropolis_hastings
from chains.files.recordings import load_steps
from chains.space import Space
from tests import naive
from verify import check

# Not symmetric, and its columns do not sum to 1, so any misreading shows.
P = naive.parse("1/2 1/2 0; 1/4 0 3/4; 1/10 1/5 7/10")
ABC, FROM_0, FROM_1 = ("a", "b", "c"), (0, 1, 2), (1, 2, 3)
EDGES = "0 0 0.5\n0 1 1/2\n1 0 0.25\n1 2 0.75\n2 0 0.1\n2 1 0.2\n2 2 0.7\n"
DRN = """// Exported
@type: DTMC
@parameters

@reward_models

@nr_states
3
@nr_choices
3
@model
state 0 init
\taction 0
\t\t0 : 0.5
\t\t1 : 1/2
state 1 [2] up
//[x=1]
\taction 0
\t\t0 : 0.25
\t\t2 : 0.75
state 2
\taction 0
\t\t0 : 0.1
\t\t1 : 0.2
\t\t2 : 0.7
"""
FORMS = {
    "plain.csv": (FROM_0, "0.5,0.5,0\n1/4,0,3/4\n.1,.2,.7"),
    "matlab.dat": (FROM_0, "0.5,0.5,0\r0.25,0,0.75\r0.1,0.2,0.7\r"),
    "matlab-ascii.txt": (
        FROM_0,
        "   5.0e-01   5.0e-01   0.0e+00\n   2.5e-01   0.0e+00   7.5e-01\n\t1.0e-01 2.0e-01 7.0e-01\n",
    ),
    "r.csv": (FROM_1, '"","V1","V2","V3"\n"1",0.5,0.5,0\n"2",0.25,0,0.75\n"3",0.1,0.2,0.7\n'),
    "r-table.txt": (FROM_1, '"V1" "V2" "V3"\n"1" 0.5 0.5 0\n"2" 0.25 0 0.75\n"3" 0.1 0.2 0.7\n'),
    "r-numerals.txt": (FROM_1, '"1" "2" "3"\n"1" 0.5 0.5 0\n"2" 0.25 0 0.75\n"3" 0.1 0.2 0.7\n'),
    "r-csv2.csv": (ABC, '"";"a";"b";"c"\n"a";0,5;0,5;0\n"b";0,25;0;0,75\n"c";0,1;0,2;0,7\n'),
    "r-made-names.csv": (
        ("a b", "2", "c"),
        '"","X2","a.b","c"\n"a b",0.5,0.5,0\n"2",0,0.25,0.75\n"c",0.2,0.1,0.7\n',
    ),
    "pandas.csv": (FROM_0, ",0,1,2\n0,0.5,0.5,0.0\n1,0.25,0.0,0.75\n2,0.1,0.2,0.7\n"),
    "pandas-columns.csv": (ABC, ",a,b,c\n0,0.5,0.5,0.0\n1,0.25,0.0,0.75\n2,0.1,0.2,0.7\n"),
    "pandas-index.csv": (ABC, ",0,1,2\na,0.5,0.5,0.0\nb,0.25,0.0,0.75\nc,0.1,0.2,0.7\n"),
    "pydtmc.csv": (FROM_1, "1,2,3\n0.5,0.5,0.0\n0.25,0.0,0.75\n0.1,0.2,0.7\n"),
    "header.tsv": (ABC, "a\tb\tc\n0.5\t0.5\t\n0.25\t\t0.75\n0.1\t0.2\t0.7\n"),
    "labels.csv": (ABC, "a,0.5,0.5,0\nb,0.25,0,0.75\nc,0.1,0.2,0.7\n"),
    "title.csv": (
        ABC,
        "Weather, by day, 2024\n\n"
        "from/to, a , b, c\n\na, 50%, 50 %,\nb,25%,,75%\n,,,\nc,10%,20%,70%\nSource: our own\n",
    ),
    "title-alone.csv": (FROM_0, "My chain\n0.5,0.5,0\n0.25,0,0.75\n0.1,0.2,0.7\n"),
    "totals.csv": (
        ABC,
        "sep=;\nTitle;;;;\n;c;a;b;Total\n"
        "a;;0,5;0,5;1\nb;0,75;0,25;;1\nc;0,7;0,1;0,2;1\nTotal;1,45;0,85;0,7;3\n",
    ),
    "remarks.csv": (ABC, "a,,b,state,c,remark\n0.5,,0.5,a,0,dry\n0.25,,0,b,0.75,\n0.1,,0.2,c,0.7,wet\n"),
    "markdown.md": (
        ABC,
        "| | a | b | c |\n|---|---|---|---|\n| a | .5 | .5 | 0 |\n| b | .25 | 0 | .75 |\n| c | .1 | .2 | .7 |",
    ),
    "bare-totals.csv": (FROM_0, "0.5,0.5,0,1\n0.25,0,0.75,1\n0.1,0.2,0.7,1\n"),
    "margins.csv": (ABC, ",,,,,\n,,a,b,c,\n,a,0.5,0.5,,\n,b,0.25,,0.75,\n,c,0.1,0.2,0.7,\n"),
    "quoted-commas.csv": (FROM_0, '"0,5","0,5",0\n"0,25",0,"0,75"\n"0,1","0,2","0,7"\n'),
    "spaced-commas.txt": (FROM_0, "0,5 0,5 0\n0,25 0 0,75\n0,1 0,2 0,7\n"),
    "edges.txt": (FROM_0, EDGES),
    "edges.csv": (
        ABC,
        "from,to,probability\n"
        + EDGES.replace(" ", ",").replace("0,", "a,").replace("1,", "b,").replace("2,", "c,"),
    ),
    "edges-turned.csv": (
        FROM_0,
        "p,to,from\n" + "".join(",".join(line.split()[::-1]) + "\n" for line in EDGES.splitlines()),
    ),
    "prism.tra": (
        FROM_0,
        "# Transitions (DTMC)\n3 8\n" + EDGES.replace("2 2 0.7", "2 2 0.3 go\n2 2 0.4 stay"),
    ),
    "prism.txt": (FROM_0, "3 7\n" + EDGES),
    "storm.tra": (FROM_0, "DTMC\n" + EDGES),
    "storm.drn": (FROM_0, DRN),
    "array.mtx": (
        FROM_0,
        "%%MatrixMarket matrix array real general\n%\n3 3\n.5\n.25\n.1\n.5\n0\n.2\n0\n.75\n.7\n",
    ),
    "pydtmc.json": (
        ABC,
        json.dumps(
            [
                {"state_from": ABC[x], "state_to": ABC[y], "probability": float(P[x][y])}
                for x in FROM_0
                for y in FROM_0
            ]
        ),
    ),
    "rows.json": (FROM_0, '[[0.5, "1/2", 0], [0.25, 0, 0.75], [0.1, 0.2, 0.7]]'),
}


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_each_form(read, name, encoding):
    states, text = FORMS[name]
    chain = read((text if encoding == "utf-8" else text.replace("\n", "\r\n")).encode(encoding), name)
    assert (chain.states, chain.kind, naive.dense(chain)) == (states, "rational", P)


@pytest.mark.parametrize("name", FORMS)
def test_each_form_on_standard_input(name, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMS[name][1].encode())))
    assert naive.dense(load("-")) == P


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(("café", "Größe"), "cp1252"), (("дождь", "солнце"), "cp1251"), (("晴れ", "くもり"), "cp932")],
)
def test_legacy_code_pages_are_guessed_with_a_note(read, names, encoding):
    data = ",{0},{1}\n{0},0,1\n{1},1,0\n".format(*names).encode(encoding)
    assert read(data).states == read(data, encoding=encoding).states == names
    assert "--encoding" in read(data).notes[0]


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("p.txt", lambda path, p: np.savetxt(path, p, header="made by\nsavetxt")),
        ("p.npy", np.save),
        ("p.npy", lambda path, p: np.save(path, np.asfortranarray(p, dtype=">f4"))),
        ("p.npz", np.savez_compressed),
        *(
            ("p.npz", lambda path, p, f=f: sparse.save_npz(path, sparse.coo_array(p).asformat(f)))
            for f in ("csr", "csc", "coo", "dia", "bsr")
        ),
        ("p.mtx", scipy.io.mmwrite),
        ("p.mtx", lambda path, p: scipy.io.mmwrite(path, sparse.coo_array(p))),
        ("p.csv", lambda path, p: pd.DataFrame(p).to_csv(path)),
        ("p.csv", lambda path, p: pd.DataFrame(p).to_csv(path, index=False, sep=";", decimal=",")),
        ("p.xlsx", lambda path, p: pd.DataFrame(p).to_excel(path, startrow=2, startcol=1)),
        (
            "p.csv",
            lambda path, p: (
                pd.DataFrame(p).stack().rename_axis(["from", "to"]).reset_index(name="p").to_csv(path)
            ),
        ),
    ],
)
@pytest.mark.parametrize(
    "p", [P, naive.parse("0 1/3 2/3; 1/3 1/2 1/6; 2/3 1/6 1/6")], ids=["general", "symmetric"]
)
def test_what_numpy_scipy_and_pandas_really_write(tmp_path, name, write, p):
    write(tmp_path / name, np.array(p, dtype=float))
    chain = load(tmp_path / name)
    assert chain.states == FROM_0
    if name.endswith(("npy", "npz")):
        np.testing.assert_allclose(chain.to_numpy(), np.array(p, dtype=float), rtol=1e-6)
    else:
        assert naive.dense(chain) == p


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


SHEET = [
    ["Weather"],
    [],
    [None, "b", "a", "c", "Sum"],
    ["a", 0.5, 0.5, None, "=SUM(B4:D4)"],
    ["b", None, 0.25, "3/4", 1],
    ["c", 0.2, 0.1, 0.7, 1],
]


def test_workbooks(read):
    assert (
        naive.dense(read(workbook(one=SHEET)))
        == naive.dense(read(workbook(one=[["Read me"]], two=SHEET)))
        == P
    )


def test_prism_names(read, tmp_path):
    (tmp_path / "p.sta").write_text("# States\n(x,up)\n0:(0,false)\n1:(0,true)\n2:(-1,true)\n")
    assert read("3 7\n" + EDGES, "p.tra").states == ((0, False), (0, True), (-1, True))
    (tmp_path / "p.sta").write_text("(x)\n0:(0)\n")
    with pytest.raises(InputError, match="names 1 states"):
        read("3 7\n" + EDGES, "p.tra")


@pytest.mark.parametrize(
    ("row", "kind", "first", "note"),
    [
        ("0.1,0.9,0", "rational", F(1, 10), None),
        ("0.333333333333333,0.333333333333333,0.333333333333333", "rational", F(1, 3), "as 1/3"),
        ("0.33333,0.66667,0", "rational", F(1, 3), "as 1/3"),
        ("0.30000000000000004,0.7,0", "rational", F(3, 10), "as 3/10"),
        ("0.999999999,0.000000001,0", "rational", 1 - F(1, 10**9), None),
        ("0.984375,0.015625,0", "rational", F(63, 64), None),
        (f"0.5{'0' * 38}1,0.4{'9' * 39},0", "rational", F(1, 2) + F(1, 10**40), None),
        ("0.7310585786300049,0.2689414213699951,0", "float", 0.7310585786300049, "printed floats"),
        ("1,1e-300,0", "float", 1.0, "printed floats"),
        ("0.31415,0.27182,0.41402", "float", pytest.approx(0.31415 / 0.99999), "sums to 0.99999"),
    ],
)
def test_what_decimals_stand_for(read, row, kind, first, note):
    chain = read(f"{row}\n1,0,0\n1,0,0\n")
    assert (chain.kind, chain[0, 0]) == (kind, first)
    assert note in " ".join(chain.notes) if note else not chain.notes


@pytest.mark.parametrize("style", ["%.18e", "%.15g", "%.8f", "%.6f", "%.5g"])
@pytest.mark.parametrize("seed", range(10))
def test_a_saved_reversible_matrix_is_still_reversible_and_a_wrong_target_still_wrong(tmp_path, style, seed):
    weights = np.random.default_rng(seed).uniform(1, 3, 4)
    chain = metropolis_hastings(dict(enumerate(weights)), lambda x: dict.fromkeys(range(4), 0.25))
    np.savetxt(tmp_path / "p.csv", chain.to_numpy(), style, ",")
    np.savetxt(tmp_path / "t.csv", weights, style)
    saved = load(tmp_path / "p.csv")
    target = load_target(tmp_path / "t.csv", saved)
    assert check(saved, require="detailed_balance").ok and check(saved, target).ok
    assert check(saved, target | {0: target[0] * 1.01}).status == "fail"


def test_options_settle_what_is_open(read):
    by_columns = "\n".join(",".join(map(str, column)) for column in zip(*P, strict=True))
    assert naive.dense(read(by_columns, transpose=True)) == P
    assert naive.dense(read("5,5,0\n1,0,3\n1,2,7", normalise=True, format="matrix")) == P
    assert read(',a,b\na,1,999\nb,"1,500",500', normalise=True, decimal=".")["b", "a"] == F(3, 4)
    assert read(";a;b\na;1.234.567;0\nb;1.500;500", normalise=True)["b", "a"] == F(3, 4)
    assert read("0.5,0.5\n1,0", arithmetic="float").kind == "float"
    assert read("0.7310585786,0.2689414214\n1,0", arithmetic="exact").kind == "rational"
    assert "both sum to 1" in read("0,1,0\n0,0,1\n1,0,0").notes[0]


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("0.1,0.5\n0.9,0.5", {}, "columns sum to 1.*--transpose"),
        ("0.1,0.5\n0.9,0.5", {"normalise": True}, "--no-transpose"),
        ("\n0,1/3,1/3\n0,1,0\n0,0,1", {}, r"p.csv, line 2: .*sums to 2/3.*--normalise"),
        ("0.33,0.33,0.33\n1,0,0\n1,0,0", {}, "sums to 99/100"),
        ("0.31415,0.27182,0.41303\n1,0,0\n1,0,0", {}, "sums to 0.999"),
        (",a,b\na,1,0\nb,0.5,half", {}, "line 3, cell 3: 'half' is not a number"),
        ("0.5,oops\n0,1", {}, "line 1, cell 2: 'oops'"),
        ("1,0\n1.5,-0.5", {}, "line 2, cell 2: -1/2 is negative"),
        ("NA,1\n0,1", {}, "line 1, cell 1"),
        ("0.5,0.5\n1", {}, "line 2: the matrix is not square"),
        (",a,a\na,1,0\na,0,1", {}, "duplicate state 'a'"),
        (",a,b\na,1,0\nc,0,1", {}, "'c' has no column"),
        ("to\\from,a,b\na,1,0\nb,0,1", {}, "--transpose"),
        ("a,b,1\nb,c,1", {}, "'c' .*sums to 0"),
        ("1,2,3\n2,1,4\n1,1,5", {"normalise": True}, "--format matrix or --format edges"),
        (";a;b\na;1,500;1\nb;2;3", {"normalise": True}, "--decimal"),
        ("-1,1\n2,-2", {}, "continuous-time"),
        ("from,to,rate\na,b,1\nb,a,1", {}, "continuous-time"),
        ("from,action,to,p\na,go,a,1", {}, "MDP"),
        ("ctmc\n0 1 1\n1 0 1", {}, "CTMC"),
        ("# Transitions (CTMC)\n2 2\n0 1 1\n1 0 1", {}, "CTMC"),
        ("2 2 2\n0 0 1 1\n1 0 0 1", {}, "MDP"),
        (DRN.replace("DTMC", "MDP"), {}, "MDP"),
        (DRN.replace("@parameters\n", "@parameters\np"), {}, "parameters"),
        ("3 9\n" + EDGES, {"format": "tra"}, "promises 9"),
        ("%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 1/2", {}, "line 3"),
        ("%%MatrixMarket matrix coordinate real general\n%\n1 1 1\n2 1 1", {}, "line 4"),
        ('{"format": "mcverify-chain", "version": 99}', {}, "version 99"),
        ("__import__('os').getcwd(),0\n0,1", {}, "line 1, cell 1.*not a number"),
        (pickle.dumps([[1.0]]), {}, "pickle"),
        (npy(np.array([[F(1)]])), {}, "pickled"),
        (workbook(one=[[1]], two=[[1]]), {}, "--sheet"),
        (workbook(one=[[0.5, "=1-A1"], [0, 1]]), {}, "line 1, cell 2: '=1-A1'"),
        ("", {}, "empty"),
        ("1", {"encoding": "nonsense"}, "cannot decode"),
        ("1", {"transposed": True}, "unknown option"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


HUGE = {
    "p.tra": f"{10**12} 1\n0 0 1\n",
    "q.tra": f"dtmc\n0 {10**12} 1\n",
    "p.drn": f"@type: DTMC\n@nr_states\n{10**12}\n@model\n",
    "p.mtx": f"%%MatrixMarket matrix array real general\n{10**6} {10**6}\n1\n",
    "p.csv": "1e-999999999,1\n0,1\n",
    "q.csv": "0." + "3" * 110_000 + ",1\n0,1\n",
    "p.json": "[" * 100_000,
}


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with RLIMIT_AS")
def test_claims_past_the_limits_are_refused_under_a_memory_cap(tmp_path, monkeypatch):
    for name, text in HUGE.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "p.npy").write_bytes(npy(np.eye(2)).replace(b"(2, 2), }" + b" " * 10, b"(999999, 999999), }"))
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(1 << 32)
    script = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
from reports.cli import main
print({main(["check", path]) for path in sys.argv[1:]})
"""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    done = subprocess.run([sys.executable, "-c", script, *tmp_path.iterdir()], capture_output=True, text=True)
    assert done.stdout == "{2}\n" and "out of memory" not in done.stderr, done.stderr
    assert sum("the limit" in line for line in done.stderr.splitlines()) == 7


def test_an_archive_is_judged_by_its_unpacked_size(read):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", bytes(10**6))
    with limits(bytes=10**5), pytest.raises(TooLargeError, match="unpacked"):
        read(stream.getvalue())


NAMED = Chain.from_matrix(P, ABC)


@pytest.mark.parametrize(
    "content",
    [
        "a,1\nb,2.5\nc,0",
        "My target\nstate;weight\nc;0\nb;2,5\na;1\nTotal;3,5",
        '"","x"\n"a",1\n"b",2.5\n"c",0',
        "1\n5/2\n0",
        "weight,state,remark\n1,a,x\n2.5,b,y\n0,c,z",
        "# c,a,b\n0,1,2.5",
        "1,2.5,0",
        "a,b,c\n1,2.5,0",
        ",state,weight\n0,a,1\n1,b,2.5\n2,c,0",
        '{"a": 1, "b": 2.5, "c": 0}',
        ",0\na,1\nb,2.5\nc,0",
        npy([1, 2.5, 0]),
        workbook(one=[["a", 1], ["b", 2.5], ["c", 0]]),
    ],
    ids=range(13),
)
def test_targets(read, content):
    assert read(content, reader=load_target, chain=NAMED) == {"a": 1, "b": F(5, 2), "c": 0}


@pytest.mark.parametrize(
    "content", ['"(0, 1)",1\n"(1, 1)",2', "(0,1),1\n(1,1),2", "x,y,weight\n0,1,1\n1,1,2"]
)
def test_targets_on_tuples(read, content):
    assert read(content, reader=load_target) == {(0, 1): 1, (1, 1): 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,1\nz,1", "line 2: unknown state 'z'"),
        ("a,1\na,2", "line 2: duplicate"),
        ("a,0\nb,0", "every weight is 0"),
        ("a,oops\nb,1\nc,1", "line 1, cell 2"),
        ("a\nb,1\nc,1", "line 1"),
        ("a,1\nb,-1", "negative"),
        ("state,energy\na,1\nb,2", "does not hold weights"),
        ("1\n2", "2 weights for 3"),
    ],
)
def test_bad_targets(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, reader=load_target, chain=NAMED)


@pytest.mark.parametrize(
    ("content", "pairs"),
    [
        ("0\n1\n1\n0\n2", False),
        ("0,1,1,0,2", False),
        ("[0, 1, 1, 0, 2]", False),
        (npy([0, 1, 1, 0, 2]), False),
        ("0.0e+00\n1.0e+00\n1.0e+00\n0.0e+00\n2.0e+00", False),
        ('"","x"\n"1",0\n"2",1\n"3",1\n"4",0\n"5",2', False),
        ("step;state\n0;0\n1;1\n2;1\n3;0\n4;2", False),
        ("to,from,remark\n1,0,a\n1,1,b\n0,1,\n2,0,c", True),
        ("from,to\n0,1\n1,1\n1,0\n0,2", True),
        (",from,to\n0,0,1\n1,1,1\n2,1,0\n3,0,2", True),
    ],
    ids=range(10),
)
def test_recorded_steps(read, content, pairs):
    assert read(content, reader=load_steps, space=Space(FROM_0), pairs=pairs)[0] == [
        (0, 1),
        (1, 1),
        (1, 0),
        (0, 2),
    ]


def test_recorded_tuples_and_unknown_states(read):
    space = Space([(0, 0), (0, 1)])
    assert read("x,y\n0,0\n0,1", reader=load_steps, space=space, pairs=False)[0] == [((0, 0), (0, 1))]
    assert read("0,0,0,1", reader=load_steps, space=space, pairs=True)[0] == [((0, 0), (0, 1))]
    with pytest.raises(InputError, match="line 3: unknown state"):
        read("0,0\n0,1\n5,5", reader=load_steps, space=space, pairs=False)


@pytest.mark.parametrize("content", ["a,b,1\nb,a,1", "0,1,1\n1,0,1", "1 2 1\n2 1 1", "1,2,1\n2,2,0\n2,1,1"])
def test_tiny_edge_lists_are_not_taken_for_matrices(read, content):
    assert naive.dense(read(content)) == [[0, 1], [1, 0]]


def test_a_trajectory_of_names_with_spaces(read):
    steps, _ = read(
        "state\nrain\nnice day\nrain", reader=load_steps, space=Space(["rain", "nice day"]), pairs=False
    )
    assert steps == [("rain", "nice day"), ("nice day", "rain")]


def test_a_next_state_column_may_come_first(read):
    assert read("next_state,state,count\nb,a,3\na,a,1\na,b,1\nb,b,1", normalise=True)["a", "b"] == F(3, 4)


@pytest.mark.parametrize(
    "content", ["to,from\nb,a\nc,b", "from,to,remark\na,b,dry\nb,c,wet", "My run\nto,from\nb,a\nc,b"]
)
def test_the_header_of_pairs_counts_when_the_states_are_words(read, content):
    assert read(content, reader=load_steps, space=NAMED.space, pairs=True)[0] == [("a", "b"), ("b", "c")]
