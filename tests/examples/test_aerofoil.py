import aerosandbox
import numpy as np
import pytest

from examples.aerofoil.__main__ import main
from examples.aerofoil.section import STATIONS, analyse, naca, surfaces, weights


def test_the_shape_that_is_measured_and_drawn_is_the_one_that_neuralfoil_sees():
    design = naca(0.04) | {"upper5": 0.4}
    upper, lower = weights(design)
    theirs = aerosandbox.KulfanAirfoil(upper_weights=upper, lower_weights=lower)
    assert surfaces(design)[0] == pytest.approx(theirs.upper_coordinates(STATIONS)[:, 1])
    assert surfaces(design)[1] == pytest.approx(theirs.lower_coordinates(STATIONS)[:, 1])
    assert analyse(design | {"alpha": 0})["thickness"] == pytest.approx(theirs.max_thickness(), abs=1e-4)


def test_naca_sections_follow_thin_aerofoil_theory():
    level, raised = (analyse(naca(0) | {"alpha": alpha}) for alpha in (0, 4))
    assert (level["lift"], level["moment"]) == pytest.approx((0, 0), abs=1e-3)
    assert raised["lift"] == pytest.approx(2 * np.pi * np.radians(4), rel=0.05)
    assert analyse(naca(0.02) | {"alpha": 0})["moment"] == pytest.approx(-0.053, abs=0.005)
    assert 0.12 <= level["thickness"] < 0.1205


def test_the_command_prints_its_tables_and_draws(tmp_path, capsys):
    main(["--budgets", "60", "--seeds", "1", "--picture", str(tmp_path / "aerofoil.png")])
    printed = capsys.readouterr().out
    assert "| predprey | 0." in printed
    assert "| best of NACA 0012 to 4412 | 0.00" in printed
    assert (tmp_path / "aerofoil.png").stat().st_size > 10_000
