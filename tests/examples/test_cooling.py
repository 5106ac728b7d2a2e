import math

import pytest

from examples.comparison import Comparison
from examples.cooling import network
from examples.cooling.__main__ import main
from examples.cooling.network import CONDUCTIVITY, DENSITY, FLOW, HEAT_CAPACITY, PRANDTL, VISCOSITY, analyse, pipe


def test_a_long_laminar_pipe_has_the_closed_form():
    diameter, length = 0.005, 500.0
    drop = analyse({"levels": 1, "diameter1": 1e3 * diameter, "length1": 1e3 * length})["pressure_drop"]
    assert 1e3 * drop == pytest.approx(128 * VISCOSITY * length * FLOW / DENSITY / (math.pi * diameter**4))
    assert pipe(FLOW, diameter, length)[2] * FLOW * HEAT_CAPACITY == pytest.approx(
        3.66 * CONDUCTIVITY * math.pi * length, rel=2e-3
    )


def test_a_turbulent_pipe_agrees_with_blasius_and_dittus_boelter():
    diameter, length = 0.0005, 0.05
    outputs = analyse({"levels": 1, "diameter1": 0.5, "length1": 50})
    reynolds = 4 * FLOW / (math.pi * diameter * VISCOSITY)
    drop = 0.3164 * reynolds**-0.25 * length / diameter * DENSITY * outputs["speed"] ** 2 / 2
    conductance = 0.023 * reynolds**0.8 * PRANDTL**0.4 * CONDUCTIVITY * math.pi * length
    heat = FLOW * HEAT_CAPACITY * 40 * (1 - math.exp(-conductance / (FLOW * HEAT_CAPACITY)))
    assert 1e3 * outputs["pressure_drop"] == pytest.approx(drop, rel=0.02)
    assert outputs["heat"] == pytest.approx(heat, rel=0.1)


@pytest.mark.parametrize("reynolds", [network.LAMINAR, network.TURBULENT])
def test_the_regimes_join_without_a_step(reynolds):
    flow = reynolds * math.pi * 0.002 * VISCOSITY / 4
    assert pipe(flow * (1 - 1e-9), 0.002, 0.05) == pytest.approx(pipe(flow * (1 + 1e-9), 0.002, 0.05))


def test_a_tree_is_its_pipes_one_after_another():
    outputs = analyse({"levels": 2, "branches2": 4, "diameter1": 3, "length1": 20, "diameter2": 1, "length2": 50})
    (speed, trunk, first), (_, branch, second) = pipe(FLOW, 0.003, 0.02), pipe(FLOW / 4, 0.001, 0.05)
    water = 40 - (40 - 40 * (1 - math.exp(-first))) * math.exp(-second)
    assert outputs["heat"] == pytest.approx(FLOW * HEAT_CAPACITY * water)
    assert 1e3 * outputs["pressure_drop"] == pytest.approx(trunk + DENSITY * speed**2 / 2 + branch)
    assert [outputs[name] for name in ("reach", "width", "volume")] == pytest.approx([70, 6, 95 * math.pi])


def test_both_contenders_are_scored_alike_and_get_the_same_budget():
    comparison = Comparison(network.__file__.replace("network.py", "study.toml"), best=(0, 836), worst=(10, 0))
    ours = comparison.ours(40, seed=1)
    again = comparison.front_of([(design, comparison.evaluate(design)) for design in ours.designs])
    assert again.hypervolume == ours.hypervolume > 0
    assert len(comparison.nsga2(60, seed=1, population=25)) == 60


def test_the_command_prints_its_table_and_draws(tmp_path, capsys):
    main(["--budgets", "40", "--seeds", "1", "--picture", str(tmp_path / "cooling.png")])
    assert "| NSGA-II, population 100 | 0." in capsys.readouterr().out
    assert (tmp_path / "cooling.png").stat().st_size > 10_000
