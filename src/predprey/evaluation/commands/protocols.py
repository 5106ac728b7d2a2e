"""The parameters file that a driver gets, and the results file that it writes: JSON, or Dakota's two forms."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from predprey.errors import suggestion
from predprey.evaluation.commands.numbers import NUMBER, read_number
from predprey.evaluation.commands.process import SimulationError
from predprey.problem.variables import Variable

Outputs = dict[str, float | str]

_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[^\s",:\[\]{}]+')
_LIKE_A_VALUE = re.compile(r"[-+]?(?:\.?[0-9]|\*|(?:nan|inf|infinity)(?:\(.*)?$)", re.IGNORECASE)
_CONTINUOUS, _RANGE, _INTEGERS, _STRINGS, _REALS = range(5)  # Dakota's groups of variables, in its order


@dataclass(frozen=True)
class Json:
    """One flat object each way. Further numbers and texts in the results are kept too."""

    variables: Sequence[Variable]
    outputs: Sequence[str]
    files: ClassVar = ("parameters.json", "results.json")

    def parameters(self, design: Mapping[str, Any], number: int) -> str:
        return json.dumps(design, indent=1, default=str) + "\n"

    def results(self, text: str) -> Outputs:
        try:
            given = json.loads(_JSON_TOKEN.sub(_as_json, text))
        except (json.JSONDecodeError, RecursionError) as error:
            raise SimulationError(f"{self.files[1]} is cut short or is not JSON", str(error)) from None
        if not isinstance(given, dict):
            raise SimulationError(f'{self.files[1]} must hold one object, such as {{"{self.outputs[0]}": 1.5}}')
        for name, value in list(given.items()):
            if isinstance(value, list):
                given.update({f"{name}[{index}]": part for index, part in enumerate(value)})
        outputs: Outputs = {}
        for name in self.outputs:
            if name not in given:
                raise SimulationError(f"{self.files[1]} has no output {name!r}", suggestion(name, given))
            value = given[name]
            is_text = isinstance(value, str) and not _LIKE_A_VALUE.match(value.strip())
            outputs[name] = (
                value if is_text else read_number(str(int(value) if isinstance(value, bool) else value), name)
            )
        for name, value in given.items():
            if isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 1e308):
                outputs.setdefault(name, value if isinstance(value, str) else float(value))
        return outputs


def _as_json(token: re.Match[str]) -> str:
    """What Fortran and C print for a number need not be JSON."""
    if match := NUMBER.fullmatch(token[0]):
        number = float(f"{match[1]}e{match[2] or match[3] or 0}")
        return repr(number) if math.isfinite(number) else "Infinity"
    return f'"{token[0]}"' if _LIKE_A_VALUE.match(token[0]) and token[0] not in ("NaN", "Infinity") else token[0]


@dataclass(frozen=True)
class Dakota:
    """The standard form, as Dakota 6.24 writes it."""

    variables: Sequence[Variable]
    outputs: Sequence[str]
    files: ClassVar = ("params.in", "results.out")
    headings: ClassVar[tuple[str, ...]] = (
        "variables",
        "functions",
        "derivative_variables",
        "analysis_components",
        "eval_id",
        "metadata",
    )

    def parameters(self, design: Mapping[str, Any], number: int) -> str:
        ordered = sorted(self.variables, key=_group)
        continuous = [variable.name for variable in ordered if _group(variable) == _CONTINUOUS]
        sections: list[list[tuple[str, Any]]] = [
            [(variable.name, _typed(variable, design[variable.name])) for variable in ordered],
            [(f"ASV_{index}:{name}", 1) for index, name in enumerate(self.outputs, 1)],
            [(f"DVV_{index}:{name}", index) for index, name in enumerate(continuous, 1)],
        ]
        entries = []
        for heading, section in zip(self.headings, sections, strict=False):
            entries += [(heading, len(section)), *section]
        entries += zip(self.headings[3:], (0, number, 0), strict=True)
        return "".join(
            self._line(name, f"{value:.15e}" if isinstance(value, float) else value) for name, value in entries
        )

    def _line(self, name: str, value: Any) -> str:
        return f"{'':21}{value:>22} {name}\n"

    def results(self, text: str) -> Outputs:
        """Values in the declared order, each with or without a label. Derivatives, in brackets, are passed over."""
        file = self.files[1]
        if text.lstrip()[:4].lower() == "fail":
            raise SimulationError(f"{file} reports a failure", text[:500])
        values: list[str] = []
        labels: dict[int, str] = {}
        for token in re.sub(r"(?<!\S)\[[^\]]*\]+", " ", text).split():
            is_label = token in self.outputs or not _LIKE_A_VALUE.match(token)
            if is_label and values and len(values) - 1 not in labels:
                labels[len(values) - 1] = token
            else:
                values.append(token)
        names = list(labels.values()) if sorted(labels.values()) == sorted(self.outputs) else self.outputs
        outputs: Outputs = {name: read_number(value, name) for name, value in zip(names, values, strict=False)}
        if len(values) != len(self.outputs):
            raise SimulationError(f"{file} holds {len(values)} values for {len(self.outputs)} outputs", text[:500])
        for place, label in labels.items():
            if label != names[place] and label in names:
                raise SimulationError(f"{file} has {label!r} where {names[place]!r} is declared", text[:500])
        return outputs


class _Label(str):
    """The value of a string variable, which APREPRO quotes."""


class Aprepro(Dakota):
    headings: ClassVar = tuple(
        f"DAKOTA_{part}" for part in ("VARS", "FNS", "DER_VARS", "AN_COMPS", "EVAL_ID", "METADATA")
    )

    def _line(self, name: str, value: Any) -> str:
        shown = f'{"":21}"{value}"' if isinstance(value, _Label) else f"{value:>22}"
        return f"{'':20}{{ {name:15} = {shown} }}\n"


def _group(variable: Variable) -> int:
    if variable.choices is None:
        return _RANGE if variable.integer else _CONTINUOUS
    kinds = set(map(type, variable.choices))
    return _INTEGERS if kinds == {int} else _REALS if kinds <= {int, float} else _STRINGS


def _typed(variable: Variable, value: Any) -> Any:
    return (float, int, int, _Label, float)[_group(variable)](value)


FORMATS: dict[str, type[Json] | type[Dakota]] = {"json": Json, "dakota": Dakota, "aprepro": Aprepro}
