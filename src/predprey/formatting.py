"""Numbers, lists and paths as they stand in a sentence."""

import math
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

_ROUNDING = 1e-8  # of a value: an error so small is that of arithmetic, of whose digits a surrogate keeps half


def figure(value: Any, digits: int = 5) -> str:
    """A float to a few digits, without an exponent below a billion; anything else as it prints."""
    if not isinstance(value, float):
        return str(value)
    if value != value:
        return ""
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def estimated(value: Any, error: float | None, digits: int = 5) -> str:
    """A value with its standard error, and no more digits than that leaves. With no error, just the `figure`."""
    if not error or not math.isfinite(error + value) or error < _ROUNDING * abs(value):
        return figure(value, digits)
    places = 1 - math.floor(math.log10(error))
    return f"{figure(round(value, places), 12)} ± {figure(round(error, places), 12)}"


def extent(low: float, high: float, digits: int = 4) -> str:
    """A range, with the digits that tell its ends apart. An end that is mere rounding beside the other is 0."""
    if low == high:
        return figure(low, digits)
    ends = [0.0 if abs(end) < 1e-12 * (high - low) else end for end in (low, high)]
    digits = next((count for count in range(digits, 12) if figure(low, count) != figure(high, count)), 12)
    return " to ".join(figure(end, digits) for end in ends)


def percent(share: float) -> str:
    """A share that is never rounded to all or nothing."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.995 <= share < 1:
        return ">99%"
    return f"{share:.1%}" if 0 < share < 0.0995 else f"{share:.0%}"


def duration(seconds: float) -> str:
    """A rough time, in the unit that suits it."""
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * size:
            return f"{figure(seconds / size, 2)} {unit}"
    return f"{max(round(seconds), 1)} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 6, last: str = "and") -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def assigned(values: Mapping[str, Any], errors: Mapping[str, float] | None = None) -> str:
    return listed([f"{name} = {estimated(value, (errors or {}).get(name))}" for name, value in values.items()])


def shortened(text: str, most: int = 200) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def shell_word(path: str | os.PathLike[str], windows: bool = os.name == "nt") -> str:
    """A path as it is typed in a command that a message suggests."""
    text = os.fspath(path)
    if text.startswith("-"):  # it would be taken for a flag
        text = os.path.join(os.curdir, text)
    if not windows:
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:/\\+-]+", text):
        return text
    # Both cmd.exe and PowerShell know double quotes, which no path there holds. A backslash would escape the last.
    return '"' + re.sub(r"\\+$", r"\g<0>\g<0>", text) + '"'
