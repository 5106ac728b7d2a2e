"""What a model returns, and its checked form."""

import os
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, astuple, dataclass, replace
from math import inf, isfinite
from pathlib import Path
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.problem.formula_errors import ShapeError
from predprey.problem.huber import THRESHOLD, losses
from predprey.problem.outcomes.array_outputs import Output, element, flattened, gathered, look_up
from predprey.problem.outcomes.column_labels import Labels, Widths

_PACKAGE = str(Path(__file__).parents[2]) + os.sep
RESIDUALS = "residuals"  # the array output in which a fit records them
NOISE = "noise:"  # before the name of an output or objective, for the output that records its standard deviation
LONGEST_ARRAY = 100_000  # numbers in one output; 500 such take 400 MB
_LISTS = (tuple, list)
_NO_OBJECTIVE = TypeError("the model returned no objective")


@dataclass(slots=True)
class Outcome:
    """What a model returns for a design, where a number or a list of objectives is not enough.

    Args:
        objectives: A number to minimise, or a sequence of them.
        ineq: Inequality constraints. Each holds where it is at most 0.
        eq: Equality constraints. Each holds where it is 0.
        outputs: Any further numbers, arrays or texts to record, by name.
        residuals: For a fit, the differences between the model and each measurement. They take the place of
            `objectives`, and the sum of their squares is minimised.
        huber: For a fit to data with outliers, the size beyond which a residual counts linearly, and not by its square.
        noise: The standard deviation of the objective, or one for each objective, where you know it. It makes the run
            noisy.
    """

    objectives: Any = None
    ineq: Any = ()
    eq: Any = ()
    _: KW_ONLY
    outputs: Mapping[str, Any] | None = None
    residuals: Any = None
    huber: Any = None
    noise: Any = None


@dataclass(slots=True)
class Evaluation:
    """A finished evaluation in finite floats, with every objective to be minimised.

    A failed one has a `cause` of one line instead, and may have a `detail` such as a traceback or the end of a log.
    """

    objectives: Sequence[float] = ()
    ineq: Sequence[float] = ()
    eq: Sequence[float] = ()
    outputs: dict[str, Output] | None = None
    cause: str | None = None
    detail: str = ""
    seconds: float = 0.0
    widths: Widths = ()

    def __eq__(self, other: object) -> bool:
        """Arrays are compared by their elements."""
        if not isinstance(other, Evaluation):
            return NotImplemented
        mine, theirs = (
            astuple(replace(made, outputs=made.outputs and flattened(made.outputs))) for made in (self, other)
        )
        return mine == theirs


def interrupt_in(error: BaseException) -> BaseException | None:
    """Ctrl-C or a signal that lands while a Numba kernel returns comes out as the cause of a SystemError."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__ or cause.__context__
    return None if cause is error or isinstance(cause, Exception) else cause


def failure(error: BaseException) -> Evaluation:
    """The failed evaluation that `error` stands for. Its detail is the traceback from the user's own frame down."""
    if (interrupt := interrupt_in(error)) is not None:
        raise interrupt from None
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_code.co_filename.startswith(_PACKAGE):
        frames = frames.tb_next
    detail = "".join(traceback.format_exception(type(error), error, frames)) if frames else ""
    words = str(error).strip().splitlines()
    return Evaluation(cause=type(error).__name__ + (f": {words[0]}" if words else ""), detail=detail)


def read_outcome(value: Any) -> Evaluation:
    """Check and copy whatever a model may return: a number, a sequence, an Outcome, or an exception."""
    if type(value) is tuple:  # finite floats need neither converting nor, in a tuple, a copy
        for part in value:
            if not (isinstance(part, float) and isfinite(part)):
                break
        else:
            return Evaluation(value) if value else failure(_NO_OBJECTIVE)
    try:
        if isinstance(value, Outcome):
            if value.residuals is not None or value.huber is not None:
                value = _fitted(value)
            outputs = read_outputs(value.outputs) if value.outputs else None
            read = Evaluation(
                _floats(value.objectives, "objective"),
                _floats(value.ineq, "inequality"),
                _floats(value.eq, "equality"),
                outputs,
            )
            if value.noise is not None:
                read.outputs = (outputs or {}) | _noise_outputs(value.noise, len(read.objectives))
        elif isinstance(value, BaseException):
            return failure(value)
        elif isinstance(value, Mapping):
            raise TypeError(
                "the model returned a dict, but no objective is named. For named outputs, use a Problem that says "
                f"which counts, as in solve(Problem(variables, model, minimize={str(next(iter(value), 'mass'))!r:.60}))"
            )
        else:
            read = Evaluation(_floats(value, "objective"))
    except Exception as error:  # converting the user's objects runs their code
        return failure(error)
    return read if read.objectives else failure(_NO_OBJECTIVE)


def _noise_outputs(noise: Any, objectives: int) -> dict[str, Output]:
    if len(sizes := _floats(noise, "noise")) not in (1, objectives):
        raise TypeError(f"an Outcome's noise must be one number, or one for each objective, not {len(sizes)} numbers")
    if min(sizes, default=0.0) < 0:
        raise ValueError(f"the model's noise is {min(sizes):g}, but a standard deviation is at least 0")
    names = Labels.numbered(objectives, 0, 0).objectives
    return {NOISE + name: sizes[at % len(sizes)] for at, name in enumerate(names)}


def _fitted(outcome: Outcome) -> Outcome:
    if outcome.residuals is None:
        raise TypeError("an Outcome takes huber only with residuals, as in Outcome(residuals=r, huber=0.5)")
    if outcome.noise is not None:
        raise TypeError("an Outcome takes noise with objectives, not with residuals. Leave it out, and give noisy=True")
    if outcome.objectives is not None:
        raise TypeError("an Outcome takes objectives or residuals, not both")
    if outcome.outputs and RESIDUALS in outcome.outputs:
        raise TypeError(f"an Outcome with residuals records them as the output {RESIDUALS!r}. Rename the other.")
    if not len(residuals := _array(outcome.residuals, "residual")):
        raise TypeError("the model returned no residuals")
    outputs, thresholds = {**(outcome.outputs or {}), RESIDUALS: residuals}, np.zeros(1)
    if outcome.huber is not None:
        outputs[THRESHOLD] = thresholds = _array(outcome.huber, "huber")
        if outcome.huber is True or len(thresholds) not in (1, len(residuals)) or thresholds.min() <= 0:
            raise TypeError(
                f"huber must be a positive number, or one for each residual, not {outcome.huber!r:.60}. "
                "Give about 1.35 times the scatter of the sound measurements"
            )
    with np.errstate(over="ignore"):
        total = float(losses(residuals, thresholds).sum())
    return Outcome(total, outcome.ineq, outcome.eq, outputs=outputs)


def read_outputs(outputs: Mapping[str, Any]) -> dict[str, Output]:
    """Named outputs as floats, text, or arrays of their own. Outputs named `t[0]`, `t[1]`... are the array `t`."""
    if not isinstance(outputs, Mapping):
        raise TypeError(f"outputs must be a dict of names and values, not {outputs!r:.60}")
    read: dict[str, Output] = {}
    elements = False
    for name, value in outputs.items():
        if not (isinstance(value, str) or (type(value) is float and isfinite(value))):
            what = f"output {name!r}"
            numbers = _floats(value, what) if isinstance(value, float | int) else _array(value, what)
            if not len(numbers):
                continue
            value = float(numbers[0]) if len(numbers) == 1 else numbers
        if (key := str(name)) in read and not np.array_equal(read[key], value):
            raise _given_twice(key)
        read[key] = value
        elements = elements or key[-1:] == "]"
    return gathered(_without_repeats(read)) if elements else read


def _without_repeats(outputs: dict[str, Output]) -> dict[str, Output]:
    """Less the elements that are given both in their array and by their own name."""
    for name in list(outputs):
        if (found := element(name)) and isinstance(array := outputs.get(found[0]), np.ndarray):
            if (held := look_up(name, {found[0]: array})) is None:  # it lengthens the array
                outputs = flattened({found[0]: outputs.pop(found[0])}) | outputs
            elif not np.array_equal(held, outputs.pop(name)):
                raise _given_twice(name)
    return outputs


def _given_twice(name: str) -> TypeError:
    return TypeError(f"the model gives two values for its output {name!r}. Rename one.")


def _array(value: Any, what: str) -> Floats:
    """As `_floats`, and quick for the many numbers of a curve or a field."""
    plain = type(value) is np.ndarray and value.dtype.kind in "fiub"
    numbers = np.array(value, dtype=float).ravel() if plain else np.array(_quick_floats(value, what))
    if len(numbers) > LONGEST_ARRAY:
        raise ShapeError(
            f"the model's {what} has {len(numbers):,} numbers, and the most is {LONGEST_ARRAY:,}. "
            "Return fewer points, or only what the study needs of them, such as the largest"
        )
    if plain and not (finite := np.isfinite(numbers)).all():
        raise ValueError(f"the model's {what} is {numbers[finite.argmin()]}")
    return numbers


def _quick_floats(value: Any, what: str) -> Sequence[float]:
    if type(value) is list and set(map(type, value)) == {float} and isfinite(sum(value)):
        return value
    return _floats(value, what)


def _floats(value: Any, what: str) -> list[float]:
    """A number or a sequence of them as a new list. Raises unless all are real and finite."""
    if not isinstance(value, _LISTS):
        value = (value,) if isinstance(value, float) else np.ravel(value).tolist()
    numbers = []
    for part in value:
        if isinstance(part, float):
            number = float(part)
        elif isinstance(part, _LISTS) or getattr(part, "shape", None):
            numbers += _floats(part, what)
            continue
        else:
            number = _real(part, what)
        if not isfinite(number):
            raise ValueError(f"the model's {what} is {number}")
        numbers.append(number)
    return numbers


def _real(value: Any, what: str) -> float:
    """float(value), but for text, which that would parse, and NumPy's complex numbers, which it would cut short."""
    imaginary = not isinstance(value, int) and np.iscomplexobj(value)
    if imaginary or isinstance(value, str | bytes) or not hasattr(value, "__float__"):
        # A complex number is a fault of this design, such as the root of a negative. Anything else is a slip.
        raise (ValueError if imaginary else TypeError)(f"the model's {what} must be a real number, not {value!r:.60}")
    try:
        return float(value)
    except OverflowError:
        return inf
