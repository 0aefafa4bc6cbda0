"""The tables of a MATLAB case file. Nothing in it is run, so code that changes them is refused."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from dispatchkit import CaseError

from ...network.tables import MOST_ROWS
from .fields import MATRIX_NAMES, Fields, Matrix

_MOST_NESTING = 32
_MOST_STATEMENTS = 100_000
_MOST_VALUES = 5_000_000
_MOST_FAULTS = 200

# Replaces MATLAB's `...`. It parses as white space, but still counts as a line break.
_CONTINUATION = "\v"
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.M)
# A quote straight after a value is a transpose, and does not start a string.
_NOT_CODE = re.compile(r"""'(?<![\w)\]}.']')(?:[^'\n]|'')*+'?|"[^"\n]*+"?|[%#].*|\.\.\..*\n?""")
_BRACKET = re.compile(r"[\[\](){}]")
_BRACKET_OR_END = re.compile(r"[\[\](){}]|[;,\n][;,\s]*+")
_FUNCTION = re.compile(r"function\s*+(?:\[([\w\s,]*+)\]|(\w++))\s*+=[\w\s(),]*+")
_ASSIGNMENT = re.compile(r"([A-Za-z\[][^=]*+)=(?!=)(.*)", re.S)
_TARGET = re.compile(r"(\w++)\s*+(?:\.\s*+(\w++))?\s*+([.({].*)?", re.S)
_HARMLESS = re.compile(
    r"define_constants|clc|clear( all)?|close all|format \w+|end(function)?"
    r"|(save|savecase|disp|display|fprintf|printf|warning)\b[^=]*+"
)
_VERSION = re.compile(r"""\s*+['"]?([0-9])['"]?\s*+""")
_EVAL = re.compile(r"\b(?:eval|evalc|evalin|assignin)\b")
_DIGITS_ONLY = re.compile(r"[-+.,;0-9eE\s]*+")
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[ed][-+]?[0-9]++)?|inf|nan)", re.I)


def _without_block_comments(text: str) -> str:
    parts, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        span = text[start : mark.start()]
        parts.append("\n" * span.count("\n") if depth else span)
        depth, start = max(depth + (1 if mark[1] == "{" else -1), 0), mark.end()
    return "".join(parts) + ("" if depth else text[start:])


def code_of(text: str) -> str:
    """The text without comments and with its strings emptied, each line still in its place."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace(_CONTINUATION, " ")
    stand_ins = {"'": "''", '"': "''", ".": _CONTINUATION}
    return _NOT_CODE.sub(
        lambda found: found[0] if _VERSION.fullmatch(found[0]) else stand_ins.get(found[0][0], ""),
        _without_block_comments(text),
    )


def _line_ends(code: str) -> int:
    return code.count("\n") + code.count(_CONTINUATION)


def statements(code: str) -> Iterator[tuple[int, str]]:
    """Each statement with the line on which it starts."""
    code += "\n"
    line, start, position, depth = 1, 0, 0, 0
    while found := (_BRACKET if depth else _BRACKET_OR_END).search(code, position):
        position = found.end()
        if found[0] in "[({":
            depth += 1
        elif found[0] in "])}":
            depth -= 1
        else:
            if statement := code[start : found.start()].strip():
                yield line, statement
            line, start = line + _line_ends(code[start:position]), position
        if not 0 <= depth <= _MOST_NESTING:
            cause = f"nest more than {_MOST_NESTING} deep" if depth > 0 else "do not match"
            raise CaseError(f"line {line + _line_ends(code[start:position])}: the brackets {cause}")
    if depth:
        raise CaseError(f"line {line}: a bracket opens and never closes; is the file cut short?")


def _quoted(statement: str) -> str:
    words = " ".join(statement[:200].split())
    return f"`{words[:70]}{'...' * (len(words) > 70)}`"


def _rows(body: str, line: int) -> Iterator[tuple[int, list[str]]]:
    for text in body.replace(",", " ").split("\n"):
        for row in text.split(";"):
            if words := row.split():
                yield line + row.count(_CONTINUATION, 0, row.index(words[0])), words
            line += row.count(_CONTINUATION)
        line += 1


def read_matrix(name: str, value: str, line: int) -> Matrix:
    line += _line_ends(value[: len(value) - len(value.lstrip())])
    body = value.strip()
    if body.startswith("[") and body.endswith("]"):
        body = body[1:-1]
    elif not _NUMBER.fullmatch(body):
        raise CaseError(f"line {line}: {name} must be plain numbers, not {_quoted(body)}")
    if body.count(";") > MOST_ROWS or body.count("\n") > 2 * MOST_ROWS:
        raise CaseError(f"line {line}: {name} is above the limit of {MOST_ROWS:,} rows")
    if len(body.replace(",", " ").split(None, _MOST_VALUES)) > _MOST_VALUES:
        raise CaseError(f"line {line}: {name} is above the limit of {_MOST_VALUES:,} values")
    if not (rows := list(_rows(body, line))):
        return Matrix(name, np.empty((0, 0)))
    lines, cells = zip(*rows, strict=True)
    if _DIGITS_ONLY.fullmatch(body):
        try:
            return Matrix(name, np.array(cells, dtype=float), lines)
        except ValueError:
            pass  # The slower reading below finds the cause.
    width = Counter(map(len, cells)).most_common(1)[0][0]
    faults = []
    for number, (line, words) in enumerate(rows, 1):
        place = f"line {line}, {name} row {number}"
        if bad_word := next((word for word in words if not _NUMBER.fullmatch(word)), None):
            faults.append(f"{place}: {_quoted(bad_word)} is not a plain number")
        elif len(words) != width:
            faults.append(f"{place}: it has {len(words)} values, and other rows have {width}")
        if len(faults) >= _MOST_FAULTS:
            break
    if faults:
        raise CaseError(faults)
    numbers = [[float(word.lower().replace("d", "e")) for word in words] for words in cells]
    return Matrix(name, np.array(numbers), lines)


class _Script:
    """Reads assignments in order. `struct` names the variable that holds the case, if any."""

    def __init__(self, struct: str | None) -> None:
        self.struct = struct
        self.fields = Fields(version=2 if struct else 1)
        self.assigned: set[str] = set()

    def read_statement(self, line: int, statement: str) -> None:
        assignment = _ASSIGNMENT.fullmatch(statement)
        target, value = (assignment[1].strip(), assignment[2]) if assignment else ("", "")
        parts = _TARGET.fullmatch(target)
        if parts is None and target.startswith("["):
            changes = not {self.struct, *MATRIX_NAMES}.isdisjoint(re.findall(r"\w+", target))
        elif parts is None:
            if _HARMLESS.fullmatch(statement) and not _EVAL.search(statement):
                return
            raise CaseError(f"line {line}: {_quoted(statement)} is code, which is never run")
        elif self.struct and parts[1] != self.struct:
            changes = False
        elif self.struct and parts[2] is None:
            changes = bool(self.assigned) or value.strip() not in ("struct", "struct()", "[]")
        elif (name := parts[2] if self.struct else parts[1]) not in MATRIX_NAMES:
            self.fields.others.add(name)
            if name == "version" and (version := _VERSION.fullmatch(value)):
                self.fields.version = int(version[1])
            changes = False
        elif not (changes := name in self.assigned or not target.endswith(name) or bool(parts[3])):
            self.assigned.add(name)
            start = line + _line_ends(statement[: len(statement) - len(value)])
            self.fields.matrices[name] = read_matrix(name, value, start)
            return
        if changes or _EVAL.search(value):
            raise CaseError(
                f"line {line}: {_quoted(statement)} changes the data, and code is never run; "
                "load the case in MATPOWER and write it out with savecase"
            )


def is_matpower(text: str) -> bool:
    return bool(re.search(r"^[^%#\n]*?\b(?:mpc|gencost|baseMVA)\b", text.replace("\r", "\n"), re.M))


def read_fields(text: str) -> Fields:
    code = code_of(text)
    script = _Script("mpc" if re.search(r"\bmpc\b", code) else None)
    faults: list[str] = []
    try:
        for count, (line, statement) in enumerate(statements(code)):
            if statement == "return" or len(faults) >= _MOST_FAULTS:
                break
            if count >= _MOST_STATEMENTS:
                raise CaseError(f"there are more than {_MOST_STATEMENTS:,} statements")
            if count == 0 and (header := _FUNCTION.fullmatch(statement)):
                results = re.findall(r"\w+", header[1] or header[2] or "")
                script = _Script(results[0] if len(results) == 1 else None)
                continue
            try:
                script.read_statement(line, statement)
            except CaseError as error:
                faults += error.faults
    except CaseError as error:
        faults += error.faults
    if faults:
        raise CaseError(faults)
    return script.fields
