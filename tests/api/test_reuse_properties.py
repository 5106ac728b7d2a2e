"""A run, its `Result` and its exports teach a new run the same evaluations: those that the run itself made."""

import pytest

from predprey import Result, solve
from predprey.cli import main
from tests.random_problems import random_problem

BUDGET = 12


def evaluations(result):
    """The first evaluation of each design, with every bit of its values and outputs."""
    ledger, made = result._record.ledger, {}
    for row in result._record.rows.tolist():
        made.setdefault(tuple(ledger.x[row]), (ledger.evaluation(row), ledger.violation[row]))
    return list(made.items())


@pytest.mark.parametrize("seed", range(60))
def test_a_run_its_result_and_its_exports_teach_the_same(tmp_path, capsys, seed):
    case = random_problem(seed)
    arguments = {"constraints": case.constraints, "method": "deme-es", "seed": seed}
    run = solve(case.problem(), budget=BUDGET, directory=tmp_path / "run", **arguments)
    for name, flags in (("all.csv", []), ("all.json", ["--json"])):
        assert main(["export", str(tmp_path / "run"), *flags]) == 0
        (tmp_path / name).write_text(capsys.readouterr().out, "utf-8", newline="")
    made = evaluations(run)
    for source in (run, Result.load(tmp_path / "run"), tmp_path / "run", tmp_path / "all.csv", tmp_path / "all.json"):
        taught = solve(case.problem(), reuse=source, callback=lambda _: True, **arguments)
        assert (taught.nfev, evaluations(taught)) == (0, made), source
    assert evaluations(solve(case.problem(), reuse=taught, callback=lambda _: True, **arguments)) == made
    assert len(case.calls) == BUDGET
