import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from predprey import Outcome
from predprey.problem.outcomes.outcome import Evaluation, read_outcome


@pytest.mark.parametrize(
    "value", [2, 2.0, np.float32(2), np.int8(2), np.array(2.0), np.array([[2]]), [2], Fraction(2), Decimal(2)]
)
def test_any_real_number_is_one_objective(value):
    (objective,) = read_outcome(value).objectives
    assert (objective, type(objective)) == (2, float)


@pytest.mark.parametrize(
    "value",
    [
        (1, 2.0),
        np.array([1, 2]),
        [np.array(1.0), np.array([2.0])],
        [[1], [2]],
        range(1, 3),
        pd.Series([1, 2]),
        (True, 2),
    ],
)
def test_any_sequence_is_several(value):
    assert read_outcome(value).objectives == [1, 2]


def test_an_outcome_is_copied_with_its_outputs():
    stress = np.array([3.0, 4.0])
    read = read_outcome(Outcome(1, ineq=stress, eq=5, outputs={"stress": stress, "mode": "bending", "mass": 6}))
    stress[:] = 0
    assert read == Evaluation([1], [3, 4], [5], {"stress[0]": 3, "stress[1]": 4, "mode": "bending", "mass": 6})


class Unconvertible:
    def __array__(self, *_, **__):
        raise RuntimeError("it requires a gradient")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (math.nan, "ValueError: the model's objective is nan"),
        ((1, -math.inf), "ValueError: the model's objective is -inf"),
        (10**400, "ValueError: the model's objective is inf"),
        (Outcome(1, ineq=[math.nan]), "ValueError: the model's inequality is nan"),
        (Outcome(1, eq=math.inf), "ValueError: the model's equality is inf"),
        (Outcome(1, outputs={"mass": math.nan}), "ValueError: the model's output 'mass' is nan"),
        ((-8) ** 0.5, "ValueError: the model's objective must be a real number"),
        ((1.0, np.complex128(1j)), "ValueError: the model's objective must be a real number"),
        ([np.array(1j)], "ValueError: the model's objective must be a real number"),
        (np.ma.masked_invalid([1, math.nan]), "TypeError: the model's objective must be a real number"),
        (None, "TypeError: the model's objective must be a real number, not None"),
        ("1.5", "TypeError: the model's objective must be a real number, not '1.5'"),
        ([np.str_("1.5")], "TypeError: the model's objective must be a real number"),
        ({"mass": 1}, "TypeError: the model returned a dict, but no objective is named"),
        ([], "TypeError: the model returned no objective"),
        (Outcome(1, outputs=[1]), "TypeError: outputs must be a dict"),
        (Outcome(1, outputs={"t": [1, 2], "t[0]": 3}), "TypeError: the model gives two values for its output 't[0]'"),
        (Unconvertible(), "RuntimeError: it requires a gradient"),
        (OSError("no mesh\nsee the log"), "OSError: no mesh"),
    ],
)
def test_anything_else_is_a_failure_with_its_cause(value, cause):
    read = read_outcome(value)
    assert read.cause.startswith(cause)
    assert "\n" not in read.cause


def test_large_values_are_not_mistaken_for_infinity():
    assert list(read_outcome((1e308, 1e308)).objectives) == [1e308, 1e308]
