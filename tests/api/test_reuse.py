import numpy as np
import pytest

from predprey import Choice, InputError, ModelError, Outcome, Problem, Result, Stop, minimize, solve
from predprey.cli import main

VARIABLES = {"width": (1, 9), "alloy": Choice(["steel", "=brass"])}


class Beam:
    def __init__(self):
        self.calls = []

    def __call__(self, design):
        self.calls.append((design["width"], design["alloy"]))
        if design["width"] > 8.5:
            raise RuntimeError("no mesh")
        return {"mass": design["width"] * (1 + (design["alloy"] == "steel")), "stress": 100 / design["width"]}

    def problem(self, limit=25, variables=VARIABLES, **keys):
        return Problem(variables, self, **{"minimize": "mass", "subject_to": f"stress <= {limit}"} | keys)


@pytest.mark.parametrize(
    ("encoding", "separator", "top"),
    [
        ("utf-8", ",", ""),
        ("utf-8-sig", ";", "Résultats de mai\r\n\r\n"),
        ("utf-16", "\t", ""),
        ("cp1252", ";", "Résumé\r\n"),
    ],
)
def test_case_22_a_spreadsheets_results_seed_the_search(tmp_path, encoding, separator, top):
    widths = np.linspace(1, 8, 300).tolist()
    lines = [separator.join(map(str, [100 / width, "Steel", width, 2 * width, "ok"])) for width in widths]
    body = "\r\n".join([separator.join(["Stress", "ALLOY", "Width", "mass", "note"]), *lines])
    (tmp_path / "may.csv").write_bytes((top + (body.replace(".", ",") if separator == ";" else body)).encode(encoding))
    beam = Beam()
    result = solve(beam.problem(), budget=40, seed=1, reuse=tmp_path / "may.csv", stop=Stop(stall=50))
    assert result.nfev == len(beam.calls) == 40
    assert set(beam.calls).isdisjoint((width, "steel") for width in widths)
    assert list(result.history["width"][result.history["origin"] == "reused"]) == widths
    assert result.fun <= 2 * min(width for width in widths if width >= 4)


def test_designs_without_outputs_come_first_and_strays_are_counted(tmp_path, caplog):
    (tmp_path / "t.csv").write_text(
        "width,alloy,mass,stress\n5,steel,10,20\n6,steel,,\n7,steel,14,\n50,steel,1,1\n5,tin,1,1\n"
    )
    result = solve((beam := Beam()).problem(), budget=2, reuse=tmp_path / "t.csv")
    assert beam.calls == [(6, "steel"), (7, "steel")]
    assert (result.nfev, result.fun) == (2, 10)
    assert "2 designs lie outside" in caplog.text


def test_a_run_is_scored_again_under_new_limits_and_objectives(tmp_path):
    old = solve((first := Beam()).problem(), budget=80, seed=1, x0={"width": 9, "alloy": "steel"}, directory=tmp_path)
    variables = {"alloy": Choice(["=brass", "steel"]), "width": (2, 9)}
    for source in (tmp_path, old):
        problem = (beam := Beam()).problem(40, variables, minimize="mass + stress")
        new = solve(problem, budget=20, seed=1, reuse=source)
        kept = (new.history["origin"] == "reused") & (new.history["status"] == "ok")
        assert (new.history["origin"] == "reused").sum() == sum(width >= 2 for width, _ in first.calls)
        assert set(beam.calls).isdisjoint(first.calls)
        np.testing.assert_allclose(new.history["stress <= 40"][kept], 100 / new.history["width"][kept] - 40)
        assert new.nfail == sum(width > 8.5 for width, _ in beam.calls)


def test_simulations_survive_a_mistaken_formula(tmp_path):
    with pytest.raises(ModelError, match="DomainError"):
        solve((first := Beam()).problem(minimize="sqrt(-mass)"), seed=1, directory=tmp_path / "run")
    mended = Beam().problem(minimize="sqrt(mass)")
    with pytest.raises(InputError, match="holds another run"):
        solve(mended, directory=tmp_path / "run")
    result = solve(mended, budget=1, directory=tmp_path / "run", reuse=tmp_path / "run")
    assert (result.history["status"][:-1] == "ok").sum() == sum(width <= 8.5 for width, _ in first.calls) > 20
    assert Result.load(tmp_path / "run.1").nfev == len(first.calls)


@pytest.mark.parametrize("exported", [False, True])
def test_a_plain_functions_results_are_reused(tmp_path, capsys, exported):
    calls = []

    def function(x):
        calls.append(tuple(x))
        return Outcome([x[0], x[1]], [1 - x[0] - x[1]]) if x[0] < 0.9 else np.nan

    arguments = {"bounds": [(0, 1)] * 2, "constraints": {"type": "ineq", "fun": lambda x: x[0] - 0.1}, "seed": 1}
    old = minimize(function, budget=50, directory=(source := tmp_path / "run"), x0=[1, 1], **arguments)
    if exported:
        assert main(["export", str(source)]) == 0
        (source := tmp_path / "all.csv").write_text(capsys.readouterr().out)
    new = minimize(function, budget=10, reuse=source, **arguments)
    assert len(calls) == len(set(calls)) == 60
    for name in ("x1", "f2", "g1", "g2", "status", "cause"):
        np.testing.assert_array_equal(new.history[name][:50], old.history[name])


def test_the_same_call_again_takes_nothing_twice(tmp_path, caplog):
    (tmp_path / "t.csv").write_text("width,alloy,mass,stress\n5,steel,10,20\n5,steel,10,20\n6,steel,,\n3,steel,6,33\n")
    arguments = {"budget": 40, "seed": 1, "reuse": tmp_path / "t.csv", "x0": {"width": 3, "alloy": "steel"}}
    solve((whole := Beam()).problem(), **arguments)
    solve((beam := Beam()).problem(), directory=tmp_path / "run", callback=lambda so_far: so_far.nfev > 9, **arguments)
    result = solve(beam.problem(), directory=tmp_path / "run", **arguments)
    assert beam.calls == whole.calls
    assert (3, "steel") not in beam.calls
    assert (result.nfev, Result.load(tmp_path / "run").nfev, len(result.history["mass"])) == (40, 40, 42)
    assert "restarts" not in caplog.text


def test_past_results_do_not_hide_a_broken_model(tmp_path):
    (tmp_path / "t.csv").write_text("x1,f\n0.5,1\n")
    with pytest.raises(ModelError, match="ZeroDivisionError") as caught:
        minimize(lambda x: 1 / 0, [(0, 1)], budget=5000, batch=5, reuse=tmp_path / "t.csv")
    assert caught.value.result.nfev == 25


def test_a_table_without_the_functions_constraints_says_so(tmp_path):
    (tmp_path / "t.csv").write_text("x1,f\n0.5,1\n")
    with pytest.raises(InputError, match="columns f, g1"):
        minimize(lambda x: Outcome(x[0], [x[0]]), [(0, 1)], reuse=tmp_path / "t.csv")


def test_a_run_of_other_variables_is_refused():
    old = solve(Beam().problem(), budget=5, seed=1)
    with pytest.raises(InputError, match="has no variable 'span'"):
        solve(Beam().problem(variables=VARIABLES | {"span": (0, 1)}), reuse=old)
    with pytest.raises(InputError, match="depend on variable 'alloy'"):
        solve(Beam().problem(variables={"width": (1, 9)}), reuse=old)
