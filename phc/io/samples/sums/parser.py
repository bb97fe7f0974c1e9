"""Parses a sum of multiples of columns. The text is never evaluated as code.

    sum     = product { ("+" | "-") product }
    product = factor { ("*" | "/") factor }
    factor  = [ "+" | "-" ] ( column | number | "(" sum ")" )

A column's name may itself hold operators, so the longest name that fits is taken.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from phc.errors import InputError

OPERATORS = re.compile(r"([-+*/()])")
NUMBER = re.compile(r"(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?", re.ASCII)
# Longer texts are not parsed, which bounds the time and the depth of the recursion.
MAX_PIECES = 200


@dataclass(frozen=True)
class Sum:
    """`multiples` maps a column's index to its coefficient."""

    multiples: dict[int, Fraction]
    constant: Fraction = Fraction(0)

    def plus(self, other: "Sum") -> "Sum":
        columns = {**self.multiples, **other.multiples}
        multiples = {i: self.multiples.get(i, 0) + other.multiples.get(i, 0) for i in columns}
        return Sum({i: Fraction(m) for i, m in multiples.items()}, self.constant + other.constant)

    def times(self, factor: Fraction) -> "Sum":
        return Sum({i: factor * m for i, m in self.multiples.items()}, factor * self.constant)


class Parser:
    """`find` gives the column of a name, or None. `require` gives it, or says why there is none."""

    def __init__(
        self, text: str, find: Callable[[str], int | None], require: Callable[[str], int]
    ) -> None:
        self.text, self.find, self.require = text, find, require
        self.pieces = [piece for piece in OPERATORS.split(text) if piece]
        self.position = 0
        # In "5 - 4" the whole numbers are columns. Beside a name, as in "bytes + 20", they are not.
        self.by_number = not re.search(r"[^\W\d]", NUMBER.sub("", text))

    def parse(self) -> Sum:
        if len(self.pieces) > MAX_PIECES:
            raise self.error("it is too long")
        result = self.sum()
        if self.peek():
            raise self.error(f"{self.peek()!r} is out of place")
        if not result.multiples:
            raise self.error("it names no column")
        if max(map(abs, [result.constant, *result.multiples.values()])) > 10**100:
            raise self.error("a coefficient is too large")
        return result

    def error(self, reason: str) -> InputError:
        return InputError(
            f"{self.text[:100]!r} is no column, and no sum of multiples of columns such as "
            f"'2*a + b': {reason}"
        )

    def peek(self) -> str:
        while self.position < len(self.pieces) and self.pieces[self.position].isspace():
            self.position += 1
        return self.pieces[self.position].strip() if self.position < len(self.pieces) else ""

    def take(self, *signs: str) -> str:
        if (sign := self.peek()) not in signs:
            return ""
        self.position += 1
        return sign

    def sum(self) -> Sum:
        result = self.product()
        while sign := self.take("+", "-"):
            result = result.plus(self.product().times(Fraction(f"{sign}1")))
        return result

    def product(self) -> Sum:
        factors, signs = [self.factor()], ["*"]
        while sign := self.take("*", "/"):
            factors.append(self.factor())
            signs.append(sign)
        if self.by_number and not any(isinstance(f, Sum) and f.multiples for f in factors):
            # The last whole number that is no divisor is the column: "2*3" is twice column 3.
            for k in reversed(range(len(factors))):
                if signs[k] == "*" and isinstance(whole := factors[k], int):
                    column = self.require(str(abs(whole)))
                    factors[k] = Sum({column: Fraction(math.copysign(1, whole))})
                    break
        result = Sum({}, Fraction(1))
        for sign, each in zip(signs, factors, strict=True):
            factor = each if isinstance(each, Sum) else Sum({}, Fraction(each))
            if factor.multiples and (result.multiples or sign == "/"):
                raise self.error("a column may only be multiplied or divided by a number")
            if sign == "/" and not factor.constant:
                raise self.error("it divides by 0")
            if factor.multiples:
                result = factor.times(result.constant)
            else:
                result = result.times(factor.constant if sign == "*" else 1 / factor.constant)
        return result

    def factor(self) -> Sum | int:
        """A whole number stays an int, because it may be the number of a column."""
        first = self.peek()
        for end in range(len(self.pieces), self.position, -1):
            text = "".join(self.pieces[self.position : end]).strip()
            if NUMBER.fullmatch(text):
                self.position = end
                return int(text) if text.isdecimal() else Sum({}, Fraction(text))
            if text and (column := self.find(text)) is not None:
                self.position = end
                return Sum({column: Fraction(1)})
        if sign := self.take("+", "-"):
            inner, factor = self.factor(), int(f"{sign}1")
            return inner * factor if isinstance(inner, int) else inner.times(Fraction(factor))
        if self.take("("):
            inner = self.sum()
            if not self.take(")"):
                raise self.error("a bracket is not closed")
            return inner
        if not first or OPERATORS.fullmatch(first):
            place = f"before {first!r}" if first else "at its end"
            raise self.error(f"a column or a number must stand {place}")
        self.position += 1
        return Sum({self.require(first): Fraction(1)})
