"""JCAMP-DX number lines: AFFN, PAC, SQZ, DIF and DUP, in any mixture."""

import math
import re
from array import array
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Floats

_DIGITS = r"(?:\d+\.?\d*|\.\d+)"
_PLAIN = re.compile(rf"[-+]?{_DIGITS}(?:[Ee][-+]?\d+)?|[^\s,;]")
# In compressed lines E and e are digits, and only a signed exponent is an exponent.
_COMPRESSED = re.compile(rf"[-+]?{_DIGITS}(?:[Ee][-+]\d\d+)?|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
_SQUEEZED = re.compile(rf"[-+]?{_DIGITS}|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
_COMPRESSION = re.compile(r"[@%A-DF-Za-df-s]")


def _digits(positive: str, negative: str) -> dict[str, str]:
    return {char: str(n) for n, char in enumerate(positive)} | {
        char: str(-n) for n, char in enumerate(negative, 1)
    }


_SQZ = _digits("@ABCDEFGHI", "abcdefghi")
_DIF = _digits("%JKLMNOPQR", "jklmnopqr")
_DUP = {char: str(n) for n, char in enumerate("STUVWXYZs", 1)}

Line = tuple[int, str]
"""A line's number in the file, and its text."""


@dataclass(frozen=True)
class Ordinates:
    """The values of an (X++(Y..Y)) table, with each line's abscissa and its place among them."""

    values: Floats
    line_x: Floats
    line_index: Floats


def plain_numbers(lines: list[Line]) -> Floats:
    """Every number of uncompressed lines, such as (XY..XY) pairs."""
    values = (_plain(token, number) for number, line in lines for token in _PLAIN.findall(line))
    return np.fromiter(values, np.float64)


def ordinates(lines: list[Line], expected: int | None, limit: int) -> Ordinates:
    """Decode a table of at most `limit` points."""
    if any(_COMPRESSION.search(line) for _, line in lines):
        try:
            return _decode(lines, _COMPRESSED, limit)
        except InputError:
            # Some writers leave out the check values. Only the point count can show that.
            with suppress(InputError):
                table = _decode(lines, _COMPRESSED, limit, checked=False)
                if table.values.size == expected:
                    return table
            raise
    if not any("E" in line or "e" in line for _, line in lines):
        return _decode(lines, _PLAIN, limit)
    # "1E2" is 100, or 1 and then 52. An E with no number before it tells, else the point count.
    if not any(token in "Ee" for _, line in lines for token in _PLAIN.findall(line)):
        table = _decode(lines, _PLAIN, limit)
        spaced = any(re.search(r"[ +-]\d[\d.]*[Ee][-+]\d", line) for _, line in lines)
        if table.values.size and (spaced or expected in (None, table.values.size)):
            return table
    return _decode(lines, _SQUEEZED, limit)


def _plain(token: str, number: int) -> float:
    try:
        return math.nan if token == "?" else float(token)
    except ValueError:
        raise InputError(f"line {number}: {token!r} is no JCAMP-DX number") from None


def _decode(
    lines: list[Line], pattern: re.Pattern[str], limit: int, checked: bool = True
) -> Ordinates:
    values, line_x, line_index = array("d"), array("d"), array("d")
    repeats_last = False
    for number, line in lines:
        tokens = pattern.findall(line)
        if len(tokens) < 2:
            continue
        row, ends_in_difference = _row(tokens[1:], number, limit - len(values) + 1)
        # After a line that ends in a difference, the next one starts with the same point again.
        line_x.append(_row(tokens[:1], number, 1)[0][0])
        line_index.append(len(values) - repeats_last)
        if repeats_last:
            check = row.pop(0)
            closing = not row and number == lines[-1][0] and check == 0
            if abs(check - values[-1]) > 1e-6 * max(abs(check), 1) and not closing:
                raise InputError(
                    f"line {number}: its check value is {check:.10g}, but the line before ends "
                    f"at {values[-1]:.10g}; the file is damaged, so export it again"
                )
        values.extend(row)
        repeats_last = ends_in_difference and checked
    return Ordinates(np.array(values), np.array(line_x), np.array(line_index))


def _row(tokens: list[str], number: int, room: int) -> tuple["array[float]", bool]:
    row = array("d")
    step: float | None = None
    for token in tokens:
        lead = token[0]
        if lead in _SQZ:
            row.append(float(_SQZ[lead] + token[1:]))
            step = None
        elif (lead in _DIF or lead in _DUP) and not row:
            raise InputError(f"line {number}: {token!r} has no value before it to build on")
        elif lead in _DIF:
            step = float(_DIF[lead] + token[1:])
            row.append(row[-1] + step)
        elif lead in _DUP:
            more = float(_DUP[lead] + token[1:]) - 1
            if len(row) + more > room:
                raise InputError(f"line {number}: it repeats a value past the stated point count")
            row.frombytes((row[-1] + (step or 0.0) * np.arange(1, int(more) + 1)).tobytes())
        else:
            row.append(_plain(token, number))
            step = None
    return row, step is not None
