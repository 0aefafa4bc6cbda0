"""A cost written as a formula, parsed into its coefficients and never evaluated."""

import ast
import math
import re
from functools import partial
from itertools import accumulate, pairwise

from ..cells.grid import CellError, quote
from ..cells.headings import typed
from ..cells.numbers import Numbers, scaled
from .fields import TERMS

MAX_LENGTH = 500
MAX_DEPTH = 10

NUMERAL = re.compile(r"(?:[0-9]+(?:[.,][0-9]+)*\.?|\.[0-9]+)(?:e[-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{NUMERAL.pattern}|pg?i?[0-9]*\^?min|(?:pg?i?|x)[0-9]*|\S")
_VARIABLE = re.compile(r"(?:pg?i?|x)[0-9]*")
_UNIT = re.compile(r"[(\[]?(?:[$€£₹]|rs\.?|usd|eur|(?P<heat>mm?btu|gj))/(?:hr|h)[)\]]?$")
_VALVE = re.compile(
    r"\+(?P<outer>[^+|]*?)\*?(?:\||abs\()(?P<inner>[^+|]*?)\*?sin(?P<angle>[(\[].*[)\]])[|)]$"
)

_SIGNS = {"+": "+", "-": "-", "*": "*", "^": "**", "(": "(", "[": "(", ")": ")", "]": ")"}
Polynomial = tuple[float, float, float]  # constant, linear, quadratic


def read_formula(
    text: str, numbers: Numbers, p_min: float, *, heat: bool, slope: bool = False
) -> dict[str, float]:
    """The terms of `c + bP + aP^2`, in any order, with `+ |e sin(f (Pmin - P))|` if it is last.

    With `slope`, the text is the curve's derivative, and the curve starts from zero.
    """
    if len(text) > MAX_LENGTH:
        raise CellError(f"the formula is longer than {MAX_LENGTH} characters, which is the limit")
    try:
        terms = _terms(text, numbers, p_min, heat)
        if slope and (terms["quadratic"] or len(terms) > len(TERMS)):
            raise CellError("an incremental cost must be a straight line")
    except CellError as error:
        raise CellError(f"cannot read the formula {quote(text)}: {error}") from None
    return {"linear": terms["constant"], "quadratic": terms["linear"] / 2} if slope else terms


def _terms(text: str, numbers: Numbers, p_min: float, heat: bool) -> dict[str, float]:
    body = typed(text).rpartition("=")[2].replace("**", "^").replace("cdot", "*")
    if re.search(r"\d\s+[\d.]", body):
        raise CellError("two numbers have no sign between them")
    body = re.sub(r"(?<=\d)x(?=10\^)", "*", re.sub(r"[\s_]", "", body))
    if unit := _UNIT.search(body):
        if bool(unit["heat"]) != heat:
            raise CellError("its unit is not that of its column, which is heat_rate or cost")
        body = body[: unit.start()]

    polynomial = partial(_polynomial, numbers=numbers, p_min=p_min)
    valve = _VALVE.search(body)
    terms = dict(zip(TERMS, polynomial(body[: valve.start()] if valve else body), strict=True))
    if valve:
        amplitude = polynomial(f"({valve['outer'] or 1})({valve['inner'] or 1})")
        offset, slope, square = polynomial(valve["angle"])
        if any(amplitude[1:]) or square or not math.isclose(offset, -slope * p_min, rel_tol=1e-9):
            raise CellError("a valve-point term has the form |e sin(f (Pmin - P))|")
        terms |= {"valve_amplitude": amplitude[0], "valve_frequency": abs(slope)}
    if not all(map(math.isfinite, terms.values())):
        raise CellError("a coefficient is too large")
    return terms


def _polynomial(text: str, numbers: Numbers, p_min: float) -> Polynomial:
    """Rewrite the text in Python's syntax, parse it with `ast`, and expand the tree."""
    tokens, spelt = _TOKEN.findall(text), []
    names = sorted(set(filter(_VARIABLE.fullmatch, tokens)), key=len)
    known = {**_SIGNS, **dict.fromkeys(names, "P")}
    if len(names) == 2 and names[1] == names[0] + "2":  # pasting drops the raised 2 of P²
        known[names[1]] = "(P * P)"
    elif len(names) > 1:
        raise CellError("it has more than one variable")
    elif names and names[0].endswith("2") and "^" not in text and "min" not in text:
        raise CellError("P2 could be P squared or the output of unit 2; write P or P^2")
    for before, token in pairwise(["(", *tokens]):
        is_numeral = NUMERAL.fullmatch(token)
        if not (is_numeral or token in known or token.endswith("min")):
            raise CellError(f"{quote(token)} is not expected; write it as 561 + 7.92P + 0.0016P^2")
        if before not in "+-*^([" and token not in "+-*^)]":
            if is_numeral:
                raise CellError(f"{quote(token)} has no sign before it")
            spelt.append("*")
        spelt.append(known.get(token) or f"({numbers.value(token) if is_numeral else p_min!r})")
    depths = accumulate((token in "([") - (token in ")]") for token in tokens)
    if max(depths, default=0) > MAX_DEPTH:
        raise CellError(f"brackets are nested more than {MAX_DEPTH} deep")
    try:
        return _value(ast.parse(" ".join(spelt), mode="eval").body)
    except (SyntaxError, RecursionError):
        raise CellError("its signs or brackets are out of place") from None


def _value(node: ast.expr) -> Polynomial:
    match node:
        case ast.Constant(float(value)):
            return (value, 0, 0)
        case ast.Name("P"):
            return (0, 1, 0)
        case ast.UnaryOp(sign, operand):
            return _times((-1 if isinstance(sign, ast.USub) else 1, 0, 0), _value(operand))
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            factor = -1 if isinstance(sign, ast.Sub) else 1
            (c, b, a), (other_c, other_b, other_a) = _value(left), _value(right)
            return (c + factor * other_c, b + factor * other_b, a + factor * other_a)
        case ast.BinOp(left, ast.Mult(), right):
            return _times(_value(left), _value(right))
        case ast.BinOp(left, ast.Pow(), right):
            base, (exponent, *rest) = _value(left), _value(right)
            if base == (10, 0, 0) and abs(exponent) < 100 and not any(rest):
                return (10.0**exponent, 0, 0)
            if exponent in (1, 2) and not any(rest):
                return base if exponent == 1 else _times(base, base)
            raise CellError("only the powers 1 and 2 are supported")
    raise SyntaxError


def _times(left: Polynomial, right: Polynomial) -> Polynomial:
    product = [0.0] * 5
    for i, x in enumerate(left):
        for j, y in enumerate(right):
            product[i + j] += scaled(x, y)
    if any(product[3:]):
        raise CellError("terms above P^2 are not supported")
    return (product[0], product[1], product[2])
