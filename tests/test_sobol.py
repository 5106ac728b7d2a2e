import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import qmc

from predprey import sobol


@pytest.mark.filterwarnings("ignore:The balance properties")
@pytest.mark.parametrize("size", [1, 2, 30, 400])
def test_the_points_are_scipys_in_draws_of_any_size(size):
    ours, theirs = np.random.default_rng(size), np.random.default_rng(size)
    sequence, reference = sobol.sobol(size, ours), qmc.Sobol(size, rng=theirs)
    for count in (1, 0, 4, 1, 2000, 3):
        assert np.array_equal(sequence.random(count), reference.random(count))
    assert ours.random() == theirs.random()


@pytest.mark.parametrize("name", ["moved.npz", "renamed.npz", "garbled.npz"])
def test_without_the_table_scipy_draws_them(monkeypatch, tmp_path, name):
    np.savez(tmp_path / "renamed.npz", polynomials=[1])
    (tmp_path / "garbled.npz").write_text("1 3 7 11")
    expected = sobol.sobol(3, np.random.default_rng(1)).random(8)
    monkeypatch.setattr(sobol, "_TABLE", tmp_path / name)
    sobol._table.cache_clear()
    assert np.array_equal(sobol.sobol(3, np.random.default_rng(1)).random(8), expected)


def test_a_run_does_not_import_scipy_stats():
    script = "import predprey, sys; predprey.minimize(sum, [(0, 1)], budget=5); sys.exit('scipy.stats' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
