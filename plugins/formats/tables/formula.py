"""A cost written as a formula, parsed into its coefficients and never evaluated."""

import math
import re

from .grid import CellError, quote
from .headings import TERMS, typed
from .numbers import Numbers, scaled

MAX_LENGTH = 500
MAX_DEPTH = 10

NUMERAL = re.compile(r"(?:[0-9]+(?:[.,][0-9]+)*\.?|\.[0-9]+)(?:e[-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{NUMERAL.pattern}|pg?i?[0-9]*\^?min|(?:pg?i?|x)[0-9]*|\S")
_VARIABLE = re.compile(r"(?:pg?i?|x)[0-9]*")
_UNIT = re.compile(r"[(\[]?(?:[$€£₹]|rs\.?|usd|eur|(?P<heat>mm?btu|gj))/(?:hr|h)[)\]]?$")
_VALVE = re.compile(
    r"\+(?P<outer>[^+|]*?)\*?(?:\||abs\()(?P<inner>[^+|]*?)\*?sin(?P<angle>[(\[].*[)\]])[|)]$"
)

Polynomial = tuple[float, float, float]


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

    def polynomial(part: str) -> Polynomial:
        return _Parser(part, numbers, p_min).whole()

    valve = _VALVE.search(body)
    terms = dict(zip(TERMS, polynomial(body[: valve.start()] if valve else body), strict=True))
    if valve:
        amplitude = polynomial(f"({valve['outer'] or 1})({valve['inner'] or 1})")
        offset, slope, bend = polynomial(valve["angle"])
        if any(amplitude[1:]) or bend or not math.isclose(offset, -slope * p_min, rel_tol=1e-9):
            raise CellError("a valve-point term has the form |e sin(f (Pmin - P))|")
        terms |= {"valve_amplitude": amplitude[0], "valve_frequency": abs(slope)}
    if not all(map(math.isfinite, terms.values())):
        raise CellError("a coefficient is too large")
    return terms


class _Parser:
    """Recursive descent over sums, products and powers of polynomials up to P²."""

    def __init__(self, text: str, numbers: Numbers, p_min: float) -> None:
        self._tokens: list[str] = _TOKEN.findall(text)[::-1]
        self._numbers = numbers
        self._known: dict[str, Polynomial] = {
            token: (p_min, 0, 0) for token in self._tokens if token.endswith("min")
        }
        names = sorted(set(filter(_VARIABLE.fullmatch, self._tokens)), key=len)
        if len(names) == 2 and names[1] == names[0] + "2":  # pasting drops the raised 2 of P²
            self._known[names.pop()] = (0, 0, 1)
        elif len(names) > 1:
            raise CellError("it has more than one variable")
        elif names and names[0].endswith("2") and "^" not in text and "min" not in text:
            raise CellError("P2 could be P squared or the output of unit 2; write P or P^2")
        self._known |= dict.fromkeys(names, (0, 1, 0))

    def whole(self) -> Polynomial:
        result = self._sum(0)
        if self._tokens:
            raise CellError(f"{quote(self._tokens[-1])} is not expected")
        return result

    def _next_is(self, *tokens: str) -> bool:
        return bool(self._tokens) and self._tokens[-1] in tokens

    def _take(self) -> str:
        if not self._tokens:
            raise CellError("it ends too soon")
        return self._tokens.pop()

    def _sign(self) -> int:
        sign = 1
        while self._next_is("+", "-"):
            sign *= -1 if self._take() == "-" else 1
        return sign

    def _sum(self, depth: int) -> Polynomial:
        if depth > MAX_DEPTH:
            raise CellError(f"brackets are nested more than {MAX_DEPTH} deep")
        total: Polynomial = (0.0, 0.0, 0.0)
        while True:
            sign = self._sign()
            c, b, a = self._product(depth)
            total = (total[0] + sign * c, total[1] + sign * b, total[2] + sign * a)
            if not self._next_is("+", "-"):
                return total

    def _product(self, depth: int) -> Polynomial:
        product = self._power(depth)
        while self._tokens and not self._next_is("+", "-", ")", "]"):
            if self._next_is("*"):
                self._take()
            elif NUMERAL.fullmatch(self._tokens[-1]):
                raise CellError(f"{quote(self._tokens[-1])} has no sign before it")
            product = _times(product, self._power(depth))
        return product

    def _power(self, depth: int) -> Polynomial:
        base = self._atom(depth)
        if not self._next_is("^"):
            return base
        self._take()
        exponent, *rest = _times((self._sign(), 0, 0), self._atom(depth))
        if base == (10, 0, 0) and abs(exponent) < 100 and not any(rest):
            return (10.0**exponent, 0, 0)
        if exponent not in (1, 2) or any(rest):
            raise CellError("only the powers 1 and 2 are supported")
        return base if exponent == 1 else _times(base, base)

    def _atom(self, depth: int) -> Polynomial:
        token = self._take()
        if token in ("(", "["):
            inner = self._sum(depth + 1)
            self._take()  # a sum ends only at a closing bracket
            return inner
        if token in self._known:
            return self._known[token]
        if NUMERAL.fullmatch(token):
            return (self._numbers.value(token), 0, 0)
        raise CellError(f"{quote(token)} is not expected; write it as 561 + 7.92P + 0.0016P^2")


def _times(left: Polynomial, right: Polynomial) -> Polynomial:
    product = [0.0] * 5
    for i, x in enumerate(left):
        for j, y in enumerate(right):
            product[i + j] += scaled(x, y)
    if any(product[3:]):
        raise CellError("terms above P^2 are not supported")
    return (product[0], product[1], product[2])
