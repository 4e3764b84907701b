import json
from pathlib import Path

import pytest

from chains import InputError
from chains.files.atomic import write_atomically


@pytest.mark.parametrize(
    ("matrix", "target", "flags", "expected"),
    [
        ("0.9,0.1\n1/5,4/5\n", "0,2\n1,1\n", [], 0),
        ("0.9,0.1\n1/5,4/5\n", "0,1\n1,1\n", [], 1),
        ("0,1\n1,0\n", None, [], 0),
        ("0,1\n1,0\n", None, ["--require", "aperiodic"], 1),
    ],
)
def test_exit_status_and_json(cli, matrix, target, flags, expected):
    Path("p.csv").write_text(matrix)
    Path("t.csv").write_text(target or "")
    status, out, _ = cli("check", "p.csv", "--json", *flags, *(["--target", "t.csv"] if target else []))
    assert (status, json.loads(out)["ok"], json.loads(out)["arithmetic"]) == (
        expected,
        expected == 0,
        "exact",
    )


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ("0,1/3,1/3\n0,1,0\n0,0,1\n", "2/3"),
        ("2,-1\n0,1\n", "negative"),
        ("1,0\n0,nan\n", "not finite"),
        (None, "p.csv"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, matrix, message):
    if matrix:
        Path("p.csv").write_text(matrix)
    status, out, errors = cli("check", "p.csv")
    assert (status, out) == (2, "") and message in errors


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "out", "old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(tmp_path / "out", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]
