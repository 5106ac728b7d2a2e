import pytest

from benchmarks.conditional import CASES, main

OPTIMA = {
    "cooler": {"kind": "water", "flow": 0.7, "bore": 0.2},
    "jenatton": {"x1": "left", "x2": "left", "x4": 0.4, "r8": 0},
    "goldstein": {"w1": "d", "w2": "wave", "x5": 50, "z3": 0, "z4": 0} | dict.fromkeys(["x1", "x2", "x3", "x4"], 100),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_an_optimum_has_no_shortfall_and_needs_no_idle_variable(name):
    case = CASES[name]()
    assert case.score([case.model(OPTIMA[name])]) == pytest.approx(0, abs=1e-7)


def test_each_solver_gets_a_column(capsys):
    main(["--cases", "jenatton", "--solvers", "when", "plain", "tpe", "--budgets", "4", "--seeds", "1", "1"])
    assert capsys.readouterr().out.splitlines()[-1].count("|") == 6
