"""Parse arithmetic into postfix steps. Only numbers, names, five operators and listed functions get through."""

import math
import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import partial
from typing import NamedTuple

from predprey.errors import InputError, suggestion

MAX_NESTING = 200
_DECIMALS = Context(prec=28, rounding=ROUND_HALF_UP, traps=[])  # our own, whatever context the user's code has set


class Operation(NamedTuple):
    """An operator or a function, applied to the last `arity` values."""

    name: str
    arity: int


Step = float | str | Operation  # a number, a name, or an operation
Formula = tuple[Step, ...]  # flat, so that a sum of any length pickles and compiles without recursion
Labelled = tuple[str, Formula]

SUBTRACT, NEGATE, DIVIDE = Operation("-", 2), Operation("neg", 1), Operation("/", 2)
INDEX, SLICE = Operation("index", 2), Operation("slice", 3)  # their last arguments are numbers


class Function(NamedTuple):
    """A function from floats to a float, with the fewest and the most arguments that it takes."""

    call: Callable[..., float]
    fewest: int = 1
    most: float = 1


def _round(value: float, digits: float = 0.0) -> float:
    """As in a spreadsheet: by the first 15 decimal digits, so that 1.005 is a half, and halves go away from zero."""
    number, place = Decimal(f"{value:.15g}"), -int(digits)
    if place <= number.adjusted() - 14:
        number = Decimal(repr(value))  # the place lies at or beyond the last of those digits
    if not number.is_finite() or place < number.adjusted() - 17:
        return value
    return float(number.quantize(Decimal(f"1e{min(place, 400)}"), context=_DECIMALS))


_OF_ONE = "sqrt exp log log10 log2 sin cos tan asin acos atan sinh cosh tanh erf radians degrees"
FUNCTIONS = {
    **{name: Function(getattr(math, name)) for name in _OF_ONE.split()},
    "abs": Function(abs),
    "atan2": Function(math.atan2, 2, 2),
    "ceil": Function(lambda value: float(math.ceil(value))),
    "floor": Function(lambda value: float(math.floor(value))),
    "hypot": Function(math.hypot, 2, math.inf),
    "ln": Function(math.log),
    "max": Function(max, 1, math.inf),
    "min": Function(min, 1, math.inf),
    "mod": Function(math.fmod, 2, 2),
    "pow": Function(math.pow, 2, 2),
    "round": Function(_round, 1, 2),
    "sign": Function(lambda value: float((value > 0) - (value < 0))),
    "sqr": Function(lambda value: value * value),
}
# With their counts of arguments.
ARRAY_FUNCTIONS = {"sum": 1, "mean": 1, "sumsq": 1, "rms": 1, "huber": 2, "diff": 1, "interp": 3}

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


@dataclass(frozen=True)
class Dialect:
    """How a language spells its arithmetic."""

    tokens: re.Pattern[str]  # with the groups `number` and `name`; any other match is a symbol
    functions: Mapping[str, str]  # a spelling in lower case: its key in FUNCTIONS
    powers_from_right: bool
    hints: Mapping[str, str]  # what to say of a symbol or function that does not belong
    arrays: bool = False  # whether square brackets pick elements


_NAME = r"[^\W\d]\w*"
STUDY = Dialect(
    re.compile(
        rf"(?P<number>{NUMBER})|(?P<name>{_NAME}(?:\.(?:{_NAME}|`[^`]+`)|\[[0-9]+\])?|`[^`]+`)|\*\*|[<>=!]=|=[<>]|\S"
    ),
    {name: name for name in (*FUNCTIONS, *ARRAY_FUNCTIONS)}
    | {"arctan": "atan", "arcsin": "asin", "arccos": "acos", "arctan2": "atan2"},
    arrays=True,
    powers_from_right=True,
    hints={
        **dict.fromkeys(["<", "=<", "≤"], "Write <= for a constraint."),
        **dict.fromkeys([">", "=>", "≥"], "Write >= for a constraint."),
        **dict.fromkeys(["<=", ">=", "=="], "A comparison belongs in subject_to, outside any brackets."),
        **dict.fromkeys("×·", "Write * to multiply."),
        **dict.fromkeys("−–", "Write a plain - to subtract."),
        **dict.fromkeys("[]{}", "Use round brackets."),
        "=": "Write == for an equality.",
        ",": "Write decimals with a point, and each formula as an entry of its own.",
        ".": "Write functions without a prefix, as in sqrt(x).",
        "%": "Write mod(a, b) for a remainder.",
    },
)

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 3, "**": 3}


class FormulaError(InputError):
    """A fault at `position` in the text that was parsed. The caller says which text that is."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


def _study_name(tables: Container[str] | None, written: str) -> str:
    table, dot, _ = written.partition(".")
    if dot and tables is not None and table not in tables and not written.startswith("`"):
        raise InputError(
            f"there are no data named {table[:40]!r}. Name the table under [data], or write the name without a prefix."
        )
    return written.replace("`", "")


class Parser:
    """Reads expressions from `text[start:end]`. `resolve` turns a name into a step, or raises InputError."""

    def __init__(
        self,
        text: str,
        dialect: Dialect,
        resolve: Callable[[str], Step],
        start: int = 0,
        end: int | None = None,
    ) -> None:
        self._end = len(text) if end is None else end
        self._matches = dialect.tokens.finditer(text, start, self._end)
        self._dialect = dialect
        self._resolve = resolve
        self._steps: list[Step] = []
        self._kind: str | None = None
        self.token = ""  # the next one to read; empty at the end
        self.position = start
        self.advance()

    def advance(self) -> str:
        """Pass over the next token, and return it."""
        passed, match = self.token, next(self._matches, None)
        if match is None:
            self.token, self._kind, self.position = "", None, self._end
        else:
            self.token, self._kind, self.position = match[0], match.lastgroup, match.start()
        return passed

    def expression(self) -> Formula:
        """Read as far as the arithmetic goes."""
        self._steps = []
        self._operation(1, 0)
        return tuple(self._steps)

    def finish(self) -> None:
        """Refuse whatever is left."""
        if self.token:
            raise self.unexpected("an operator")

    def unexpected(self, wanted: str) -> FormulaError:
        """The error for finding the next token in place of what is `wanted`."""
        found = repr(self.token[:40]) if self.token else "the end"
        hint = self._dialect.hints.get(self.token.lower(), "")
        if not hint and (self._kind or self.token == "("):
            hint = "Write * to multiply."
        return FormulaError(f"expected {wanted} but found {found}. {hint}".strip(), self.position)

    def _operation(self, weakest: int, depth: int) -> None:
        """Read an operand, and each following operator of at least the `weakest` precedence."""
        if depth > MAX_NESTING:
            message = f"the nesting is deeper than the limit of {MAX_NESTING}. Split the formula into named parts."
            raise FormulaError(message, self.position)
        self._operand(depth + 1)
        while (precedence := _PRECEDENCE.get(self.token, 0)) >= weakest:
            symbol = self.advance()
            if precedence < 3:
                self._operation(precedence + 1, depth)
                self._steps.append(Operation(symbol, 2))
            else:
                self._operation(3 if self._dialect.powers_from_right else 4, depth + 1)
                self._steps.append(Operation("pow", 2))

    def _operand(self, depth: int) -> None:
        position = self.position
        if self._kind == "number":
            if math.isinf(number := float(self.advance())):
                raise FormulaError("the number is too large. Keep it below 1e308.", position)
            self._steps.append(number)
        elif self._kind == "name":
            name = self.advance()
            if self.token == "(":
                self._call(name, position, depth)
            else:
                try:
                    self._steps.append(self._resolve(name))
                except InputError as error:
                    raise FormulaError(str(error), position) from None
            self._elements()
        elif self.token in ("+", "-"):
            negative = self.advance() == "-"
            self._operation(3, depth)
            self._steps += [NEGATE] * negative
        elif self.token == "(":
            self.advance()
            self._operation(1, depth)
            self._close()
            self._elements()
        else:
            raise self.unexpected("a number, a name or '('")

    def _elements(self) -> None:
        """Read any `[-1]` or `[2:5]` that follows an operand."""
        while self.token == "[" and self._dialect.arrays:
            position, inside = self.position, ""
            while self.token not in ("]", "") and len(inside) < 40:
                inside += self.advance()
            match = re.fullmatch(r"\[(?:(-?[0-9]+)|(-?[0-9]+)?:(-?[0-9]+)?)\]", inside + self.advance())
            if match is None:
                message = (
                    "square brackets take whole numbers, as in t[0], t[-1] or t[2:5]. Use round brackets to group."
                )
                raise FormulaError(message, position)
            index, start, stop = match.groups()
            self._steps += [float(index), INDEX] if index else [float(start or 0), float(stop or math.inf), SLICE]

    def _call(self, name: str, position: int, depth: int) -> None:
        functions = self._dialect.functions
        if name.lower() not in functions:
            hint = self._dialect.hints.get("." if "." in name else name.lower()) or suggestion(name, sorted(functions))
            raise FormulaError(f"there is no function {name[:40]!r}. {hint}", position)
        key, count, first = functions[name.lower()], 0, len(self._steps)
        while count == 0 or self.token == ",":
            self.advance()
            self._operation(1, depth)
            count += 1
        self._close()
        fewest, most = FUNCTIONS[key][1:] if key in FUNCTIONS else (ARRAY_FUNCTIONS[key],) * 2
        if key in ("max", "min") and not (self._dialect.arrays and names_in(tuple(self._steps[first:]))):
            fewest = 2  # since none can be an array
        if not fewest <= count <= most:
            wanted = f"{fewest}{'' if most == fewest else ' or more' if most == math.inf else f' or {most}'}"
            raise FormulaError(f"{name} takes {wanted} argument{'s' * (most > 1)}, not {count}.", position)
        self._steps.append(Operation(key, count))

    def _close(self) -> None:
        if self.token != ")":
            raise self.unexpected("')'")
        self.advance()


def parse_formula(text: str, tables: Container[str] | None = ()) -> Formula:
    """The steps of one formula. It may use the columns of these `tables` of data, or with None, of any."""
    parser = Parser(text, STUDY, partial(_study_name, tables))
    formula = parser.expression()
    parser.finish()
    return formula


def parse_constraint(text: str, tables: Container[str] | None = ()) -> tuple[list[Formula], list[Formula]]:
    """The residuals of a comparison such as `0 <= a / b <= 2`: those that must be `<= 0`, and those `== 0`."""
    parser = Parser(text, STUDY, partial(_study_name, tables))
    left = parser.expression()
    if (relation := parser.token) not in ("<=", ">=", "=="):
        raise parser.unexpected("<=, >= or ==")
    residuals: list[Formula] = []
    while parser.token in ("<=", ">=", "=="):
        if parser.token != relation or (residuals and relation == "=="):
            raise FormulaError("only <= with <=, or >= with >=, can be chained. Split it in two.", parser.position)
        parser.advance()
        right = parser.expression()
        residuals.append((*right, *left, SUBTRACT) if relation == ">=" else (*left, *right, SUBTRACT))
        left = right
    parser.finish()
    return ([], residuals) if relation == "==" else (residuals, [])


def is_scalar(operation: str, arity: int) -> bool:
    """Whether an operation is one on numbers, which takes an array element by element."""
    if operation in ("max", "min"):
        return arity > 1
    return operation in FUNCTIONS or operation in ("+", "-", "*", "/", "neg")


def names_in(formula: Formula) -> list[str]:
    """The names that a formula uses, each once, in order."""
    return list(dict.fromkeys(step for step in formula if isinstance(step, str)))
