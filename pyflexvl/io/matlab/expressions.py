"""The value of a MATLAB expression, by recursive descent."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.io.files import quoted
from pyflexvl.io.matlab import values
from pyflexvl.io.matlab.tokens import Token, check_rows
from pyflexvl.io.matlab.values import UnreadableError

_LEVELS = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "!=", "<", "<=", ">", ">="),
    (":",),
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_END = Token("the end", "the end of the statement", 0, False)


def known(value: Any) -> Any:
    """``value``, unless it stands for an earlier statement that could not be worked out."""
    if isinstance(value, InputError):
        raise InputError(*value.args)
    return value


class Reader:
    """A cursor over one statement, which looks names up in ``variables``."""

    def __init__(self, tokens: list[Token], variables: dict[str, Any]) -> None:
        self._tokens, self._at, self._variables = tokens, 0, variables
        self._in_list = False
        self._end: int | None = None

    @property
    def line(self) -> int:
        """The line of the last token taken."""
        return self._tokens[max(min(self._at, len(self._tokens)) - 1, 0)].line

    def peek(self, ahead: int = 0) -> Token:
        """The next token, left in place."""
        at = self._at + ahead
        return self._tokens[at] if at < len(self._tokens) else _END

    def take(self, *kinds: str) -> Token | None:
        """The next token, if it is of one of these kinds."""
        token = self.peek()
        if token.kind not in kinds:
            return None
        self._at += 1
        return token

    def expect(self, *kinds: str) -> Token:
        """The next token, which has to be of one of these kinds."""
        token = self.take(*kinds)
        if token is None:
            raise UnreadableError(f"{quoted(self.peek().value)} is out of place")
        return token

    def whole(self) -> Any:
        """The value of all the remaining tokens."""
        value = self._binary()
        self.expect(_END.kind)
        return value

    def subscripts(self, matrix: Any) -> list[Any]:
        """The arguments up to the closing bracket. ``end`` measures ``matrix``, if there is one."""
        found: list[Any] = []
        outer = self._end
        while not self.take(")"):
            if found:
                self.expect(",")
            if isinstance(matrix, np.ndarray):
                self._end = matrix.shape[len(found)] if found or self._more() else matrix.size
            found.append(values.ALL if self.take(":") else self._within(False, self._binary))
        self._end = outer
        return found

    def _more(self) -> bool:
        """Whether another argument follows the one that starts here."""
        ahead = depth = 0
        while depth >= 0 and (kind := self.peek(ahead).kind) != _END.kind:
            if kind == "," and depth == 0:
                return True
            depth += (kind in ("(", "[", "{")) - (kind in (")", "]", "}"))
            ahead += 1
        return False

    def _within(self, in_list: bool, read: Callable[[], Any]) -> Any:
        outer, self._in_list = self._in_list, in_list
        value = read()
        self._in_list = outer
        return value

    def _starts_element(self) -> bool:
        """In brackets a blank parts elements: [1 -2] and [a (2)] have two, [1 - 2] has one."""
        token = self.peek()
        if not (self._in_list and token.spaced):
            return False
        return token.kind == "(" or (token.kind in ("+", "-") and not self.peek(1).spaced)

    def _binary(self, level: int = 0) -> Any:
        if level == len(_LEVELS):
            return self._signed(self._power)
        value = self._binary(level + 1)
        while not self._starts_element() and (sign := self.take(*_LEVELS[level])):
            right = self._binary(level + 1)
            if sign.kind != ":":
                value = values.operate(sign.kind, value, right)
            elif self.take(":"):
                value = values.span(value, right, self._binary(level + 1))
            else:
                value = values.span(value, np.ones((1, 1)), right)
        return value

    def _signed(self, read: Callable[[], Any]) -> Any:
        sign = self.take("-", "+", "~", "!")
        if sign is None:
            return read()
        value = values.numbers(self._signed(read))
        return value == 0 if sign.kind in "~!" else -value if sign.kind == "-" else value

    def _power(self) -> Any:
        value = self._operand()
        while sign := self.take("^", ".^", "'", ".'"):
            if "^" in sign.kind:
                value = values.operate(sign.kind, value, self._signed(self._operand))
            elif not isinstance(value, list):
                values.numbers(value)
                value = value.T
        return value

    def _operand(self) -> Any:
        token = self.expect("value", "table", "name", "(", "[", "{")
        if token.kind == "value":
            return token.value
        if token.kind == "table":
            matrix, places = token.value
            for name, mask in places.items():
                matrix[mask] = values.scalar(self._named(name))
            return matrix
        if token.kind == "(":
            value = self._within(False, self._binary)
            self.expect(")")
            return value
        if token.kind != "name":
            return self._within(True, lambda: self._list("]" if token.kind == "[" else "}"))
        value = self._named(token.value)
        while not self._starts_element() and (sign := self.take(".", "(")):
            if sign.kind == "(":
                value = values.select(value, self.subscripts(value))
                continue
            field = self.expect("name").value
            if not isinstance(value, dict) or field not in value:
                raise UnreadableError(f"the field {field} is not set")
            value = known(value[field])
        return value

    def _named(self, name: str) -> Any:
        if name in self._variables:
            return known(self._variables[name])
        if name == "end" and self._end is not None:
            return np.array([[float(self._end)]])
        if name in values.CONSTANTS:
            return np.array([[values.CONSTANTS[name]]])
        if name == "struct":
            pairs = self.subscripts(None) if self.take("(") else []
            return dict(zip(pairs[::2], pairs[1::2], strict=True))
        if name in values.FUNCTIONS and self.take("("):
            arguments = map(values.numbers, self.subscripts(None))
            return np.atleast_2d(values.FUNCTIONS[name](*arguments))
        raise UnreadableError(f"{quoted(name)} is not defined in this file")

    def _list(self, closer: str) -> Any:
        rows: list[list[Any]] = []
        lines: list[int] = []
        stops = (";", "\n", closer)
        while not self.take(closer):
            if self.take(";", "\n"):
                continue
            rows.append([])
            lines.append(self.peek().line)
            while self.peek().kind not in stops:
                rows[-1].append(self._element())
                if not (self.take(",") or self.peek().spaced or self.peek().kind in stops):
                    raise UnreadableError(f"{quoted(self.peek().value)} is out of place")
        if closer == "}":
            return rows
        joined = [values.join(row, 1) for row in rows]
        filled = [k for k, row in enumerate(joined) if row.size]
        check_rows([joined[k].shape[1] for k in filled], [lines[k] for k in filled])
        return values.join(joined, 0)

    def _element(self) -> Any:
        if self.peek().kind == "value" and self.peek(1).kind in ("value", ",", ";", "\n"):
            return self.expect("value").value
        return self._binary()
