"""Advice on benchmark instances, and on the solver's options."""

from geofap.reading.instances import read_instance
from geofap.solving import SolverOptions, solve
from tests.advice.stories import Story

COL = {"a.col": "p edge 2 1\ne 1 2\n"}
CALMA = {"calma/dom.txt": "0 2 10 20\n", "calma/var.txt": "1 0\n2 0\n", "calma/ctr.txt": "1 2 C > 5\n"}


def _read(name):
    return lambda _: read_instance(name)


def _added(words, name, line, *others):
    """A line that is added to a file, and can be removed again."""
    name = f"calma/{name}.txt"
    return Story(words, [CALMA, {name: CALMA[name] + line}, _read("calma")], CALMA, *others)


def _solved(**options):
    return lambda _: solve(read_instance("a.col").problem, SolverOptions(**{"algorithm": "hedge"} | options))


def _option(words, name, wrong, *right):
    return Story(words, [COL, _solved(**{name: wrong})], *(_solved(**{name: each}) for each in right))


ADVICE = [
    Story(
        "Give a .col file or a CALMA folder",
        _read("gone.col"),
        [COL, _read("a.col")],
        [CALMA, _read("calma")],
    ),
    Story(
        "does not begin with a line", [CALMA, _read("calma/var.txt")], _read("calma"), [COL, _read("a.col")]
    ),
    Story(
        "in a coarser unit",
        [{"a.col": "p band 2 1\ne 1 2 28000000\n"}, _read("a.col")],
        {"a.col": "p band 2 1\ne 1 2 28\n"},
    ),
    _added("variable {} is defined twice", "var", "2 0"),
    _added("domain {} is defined twice", "dom", "0 1 10"),
    _added("is not in dom.txt", "var", "3 1", {"calma/dom.txt": "0 2 10 20\n1 1 30"}),
    _added("Only hard constraints", "var", "3 0 10 1", {"calma/var.txt": "1 0\n2 0\n3 0 10 0"}),
    _added("is not in the variable's domain", "var", "3 0 30 0", {"calma/dom.txt": "0 3 10 20 30"}),
    _added("is not in var.txt", "ctr", "1 3 C > 5", {"calma/var.txt": "1 0\n2 0\n3 0"}),
    _added("is constrained against itself", "ctr", "1 1 C > 5"),
    Story("Name a file such as plan.json", [COL, "solve a.col --algorithm hedge -o a.col"], "+ -o plan.json"),
    _option("Unknown algorithm", "algorithm", "best", "hedge"),
    _option("Unknown objective", "objective", "best", "count", "range", "balanced"),
    _option("Give a number from 0 (range)", "balance", 40, 0, 1),
    _option("Give a number of seconds", "time_limit_s", -1, 0),
    _option("The number of iterations is", "iterations", -1, 0),
    _option("Give a whole number, 0 or more", "seed", -1, 0),
    Story("edges are announced", [{"a.col": "p edge 2 3\ne 1 2\n"}, _read("a.col")], COL),
]
