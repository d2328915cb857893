import numpy as np
import pytest

from geofap.errors import InputError
from geofap.reading.instances import read_instance
from geofap.solving import SolverOptions, solve
from tests.solving.brute import assert_valid

COL = "c é\np band 3 4\ne 1 1 9\ne 1 2 4\ne 2 1 6\ne 3 2 1\nn 1 5\n"
CALMA = {
    "dom.txt": "0 4 10 20 30 40\n7 2 40 10\n",
    "var.txt": "5 0\n9 0\n12 7 40 0\n",
    "ctr.txt": "5 9 D = 20\n9 12 C > 9 0\n\0",
}


def write_calma(folder, **changes):
    for name, text in CALMA.items():
        (folder / name.upper()).write_text(changes.get(name[:3], text), encoding="utf-8")
    return folder


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_col_file_keeps_the_widest_separation_and_no_loops(tmp_path, encoding, newline):
    (tmp_path / "a.col").write_bytes(COL.replace("\n", newline).encode(encoding))
    instance = read_instance(tmp_path / "a.col")
    assert instance.ids == (1, 2, 3)
    assert instance.problem.separations.toarray().tolist() == [[0, 6, 0], [6, 0, 1], [0, 1, 0]]


def test_a_calma_folder(tmp_path):
    instance = read_instance(write_calma(tmp_path))
    problem = instance.problem
    assert instance.ids == (5, 9, 12)
    assert [problem.domains[index].tolist() for index in problem.domain_of] == [[10, 20, 30, 40]] * 2 + [[40]]
    assert problem.ties.tolist() == [[0, 1, 20]]
    assert problem.separations[1, 2] == 10  # '>' is strict


@pytest.mark.slow
def test_the_public_instances_are_read(shared_data):
    paths = sorted((shared_data / "instances").glob("*/*"))
    sizes = {path.stem: read_instance(path).problem.size for path in paths}
    assert (sizes["scen02"], sizes["GEOM120b"], sizes["school1"]) == (200, 120, 385)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "does not begin"),
        ("p band 2 2\ne 1 2 3\n", "cut short"),
        ("p edge 2 1\ne 1 3\n", "line 2: the second node"),
        ("p band 2 1\ne 1 2\n", "line 2: expected"),
        ("p edge 2 1\ne 1 2 5\n", "line 2: expected"),
        ("p band 2 1\ne 1 2 -4\n", "the distance"),
        ("p edge 999999999 0\n", "number of nodes"),
        ("p band 2 1\ne 1 2 2000000000\n", "coarser unit"),
        ("p cnf 2 1\n", "format"),
    ],
)
def test_a_bad_col_file_is_named(tmp_path, text, message):
    (tmp_path / "a.col").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"a\.col.*{message}"):
        read_instance(tmp_path / "a.col")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ctr": "5 9 C > 3 2"}, "soft constraint"),
        ({"var": "5 0 10 1"}, "soft constraint"),
        ({"var": "5 0 11 0"}, "not in the variable's domain"),
        ({"var": "5 0\n5 0"}, "line 2: variable 5 is defined twice"),
        ({"var": "5 3"}, "domain 3"),
        ({"ctr": "5 6 C > 3"}, "variable 6"),
        ({"ctr": "5 9 C < 3"}, "operator"),
        ({"ctr": "5 9 D = 20\n9 12 D = 20"}, "second '='"),
        ({"dom": "0 3 10 20"}, "as many values"),
    ],
)
def test_a_bad_calma_folder_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_instance(write_calma(tmp_path, **changes))


def test_missing_files_are_named(tmp_path):
    with pytest.raises(InputError, match=r"no dom\.txt"):
        read_instance(tmp_path)
    with pytest.raises(InputError, match=r"absent\.col"):
        read_instance(tmp_path / "absent.col")


@pytest.mark.slow
def test_damaged_files_are_refused_or_solved_but_never_crash(tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    pieces = [b"", b" ", b"\n", b"0", b"7", b"-1", b"9" * 30, b"1.5", b"\xff\xfe", b"\0", b"=", "²".encode()]
    for _ in range(300):
        path = write_calma(tmp_path) / str(rng.choice(["a.col", "DOM.TXT", "VAR.TXT", "CTR.TXT"]))
        content = COL.encode() if path.suffix == ".col" else path.read_bytes()
        for _ in range(rng.integers(1, 3)):
            at = rng.integers(len(content))
            content = content[:at] + pieces[rng.integers(len(pieces))] + content[at + rng.integers(3) :]
        path.write_bytes(content)
        try:
            problem = read_instance(path if path.suffix == ".col" else tmp_path).problem
        except InputError as error:
            assert str(tmp_path) in str(error)
            outcomes.add("refused")
        else:
            assert_valid(problem, solve(problem, SolverOptions(algorithm="hedge")).plan)
            outcomes.add("solved")
    assert outcomes == {"refused", "solved"}
