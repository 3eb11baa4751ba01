"""The variables that a MATLAB case file sets.

A statement that is not plain arithmetic leaves an InputError in place of its value, so that the
file is refused exactly when the case depends on that statement.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyflexvl.errors import InputError
from pyflexvl.io.files import quoted
from pyflexvl.io.matlab import values
from pyflexvl.io.matlab.columns import CONSTANTS, OUTPUTS
from pyflexvl.io.matlab.expressions import Reader, known
from pyflexvl.io.matlab.tokens import Token, statements
from pyflexvl.io.matlab.values import UnreadableError

_HARMLESS = ("clc", "close", "disp", "format", "fprintf", "printf", "warning")
_BLOCKS = ("for", "parfor", "while", "switch", "try", "do", "unwind_protect")
_ENDS = ("end", "endif", "endfunction")
_FAULTS = (UnreadableError, ValueError, IndexError, TypeError, OverflowError, RecursionError)
_MAX_COMPUTED = 10 * values.MAX_ELEMENTS


@dataclass
class Script:
    """A file's ``variables``, and the ``outputs`` that its function line names."""

    variables: dict[str, Any] = field(default_factory=dict)
    outputs: list[str] = field(default_factory=list)


@dataclass
class _Branch:
    """An open ``if``: whether its present arm applies, and whether its choice is made."""

    applies: bool
    settled: bool


def read_script(text: str) -> Script:
    """Work out the assignments of a script, or of a file's first function.

    >>> read_script("a = [1 -2; 3 4] / 2; a(end, 1) = 50/5;").variables["a"].tolist()
    [[0.5, -1.0], [10.0, 2.0]]
    """
    script = Script()
    branches: list[_Branch] = []
    stored = 0
    for count, tokens in enumerate(statements(text)):
        word = tokens[0].value if tokens[0].kind == "name" else ""
        if word == "else" and branches:
            branches[-1] = _Branch(not branches[-1].settled, True)
            if not (tokens := tokens[1:]):
                continue
            word = tokens[0].value if tokens[0].kind == "name" else ""
        applies = all(branch.applies for branch in branches)
        try:
            if word == "function" and count == 0:
                script.outputs = _names(tokens[1 : _equals(tokens) or 0])
            elif word in _BLOCKS:
                raise UnreadableError(f"it starts a {word!r} block")
            elif word in ("if", "elseif"):
                settled = not applies if word == "if" else branches.pop().settled
                holds = not settled and _holds(tokens[1:], script.variables)
                branches.append(_Branch(holds, settled or holds))
            elif word in _ENDS and branches:
                branches.pop()
            elif applies and word in ("function", "return", *_ENDS):
                return script
            elif applies:
                with np.errstate(all="ignore"):
                    stored += _apply(tokens, script.variables)
                if stored > _MAX_COMPUTED:
                    raise UnreadableError(f"the file sets more than {_MAX_COMPUTED:,} values")
        except _FAULTS as fault:
            raise _refusal(tokens[0].line, fault) from None
    if branches:
        raise InputError("An 'if' has no 'end'. Add it.")
    return script


def _refusal(line: int, fault: Exception) -> InputError:
    if isinstance(fault, InputError):
        return fault
    reason = fault if isinstance(fault, UnreadableError) else "its sizes or subscripts do not fit"
    return InputError(
        f"Line {line} cannot be worked out: {reason}. A case file is read, never run, so correct "
        "the line or save the finished case with MATPOWER's savecase."
    )


def _equals(tokens: list[Token]) -> int | None:
    return next((at for at, token in enumerate(tokens) if token.kind == "="), None)


def _names(tokens: list[Token]) -> list[str]:
    return [token.value for token in tokens if token.kind in ("name", "~")]


def _holds(tokens: list[Token], variables: dict[str, Any]) -> bool:
    with np.errstate(all="ignore"):
        value = values.numbers(Reader(tokens, variables).whole())
    return bool(value.size and value.all())


def _apply(tokens: list[Token], variables: dict[str, Any]) -> int:
    """Apply one statement, and count the values that it stored."""
    at = _equals(tokens)
    if at is None:
        _command(tokens, variables)
        return 0
    left, right = tokens[:at], tokens[at + 1 :]
    if left[0].kind == "[":
        _unpack(_names(left), right, variables)
        return 0
    target = Reader(left, variables)
    path = [target.expect("name").value]
    while target.peek().kind == "." and target.peek(1).kind == "name":
        target.take(".")
        path.append(target.expect("name").value)
    holder = variables
    for name in path[:-1]:
        inner = holder.get(name)
        if isinstance(inner, InputError):
            return 0
        # Structs are values in MATLAB: a change must not reach an earlier copy.
        holder[name] = dict(inner) if isinstance(inner, dict) else {}
        holder = holder[name]
    source = Reader(right, variables)
    try:
        value = source.whole()
        if target.take("("):
            matrix = known(holder.get(path[-1], np.zeros((0, 0))))
            value = values.store(matrix, target.subscripts(matrix), value)
        target.expect("the end")
    except _FAULTS as fault:
        _refuse_side_effects(right)
        value = _refusal(source.line, fault)
    holder[path[-1]] = value
    return getattr(value, "size", 0)


def _refuse_side_effects(tokens: list[Token]) -> None:
    for name in {"eval", "evalc", "evalin", "assignin"}.intersection(_names(tokens)):
        raise UnreadableError(f"it calls {name}")


def _command(tokens: list[Token], variables: dict[str, Any]) -> None:
    word = tokens[0].value if tokens[0].kind == "name" else ""
    if word == "define_constants":
        variables.update({name: np.array([[float(n)]]) for name, n in CONSTANTS.items()})
    elif word == "clear":
        names = _names(tokens[1:])
        for name in list(variables) if names in ([], ["all"]) else names:
            variables.pop(name, None)
    elif word not in _HARMLESS and not (word in variables and len(tokens) == 1):
        raise UnreadableError(f"{quoted(tokens[0].value)} starts no assignment")
    _refuse_side_effects(tokens)


def _unpack(names: list[str], right: list[Token], variables: dict[str, Any]) -> None:
    """``[A, B, ...] = idx_bus`` and its kin, which give their outputs by position."""
    outputs = OUTPUTS.get(right[0].value, []) if right[0].kind == "name" else []
    _refuse_side_effects(right)
    for position, name in enumerate(names):
        variables[name] = (
            np.array([[float(CONSTANTS[outputs[position]])]])
            if position < len(outputs)
            else _refusal(right[0].line, UnreadableError("it calls a function"))
        )
