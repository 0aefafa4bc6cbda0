"""Decide what a, b, c and alpha, beta, gamma stand for, or ask.

Sources disagree on which end is the quadratic term, and on which letters are cost and which
emission. Units in the headings decide first, then the sizes of the values, and only where they
leave no doubt.
"""

from collections.abc import Callable, Sequence
from statistics import median

from attrs import evolve

from dispatchkit import CaseError

from ..cells.grid import quote
from ..cells.headings import labels_of
from .fields import GREEK, TERMS, UnitColumn
from .layout import Layout

_TRIPLES = [
    ("a", "b", "c"),
    ("alpha", "beta", "gamma"),
    *((f"{x}0", f"{x}1", f"{x}2") for x in "abckx"),
    *((f"{x}1", f"{x}2", f"{x}3") for x in "abckx"),
    ("d", "e", "f"),
]
_RATES = ("lambda", "delta")
_GROUP_OF = {"money": "cost", "heat": "heat", "mass": "emission"}

# At full output, as multiples of the linear term. Published fleets have a median quadratic term
# below 3 and a constant above 0.01; with the ends swapped, both are out by a factor of hundreds.
_LIKELY_QUADRATIC = 10
_ABSURD_QUADRATIC = 50
_ABSURD_CONSTANT = 5e-4

Triple = Sequence[UnitColumn]


def group_of(column: UnitColumn) -> str:
    return column.heading.group or _GROUP_OF.get(column.heading.measure.quantity, "")


class Letters:
    """Gives a field to each lettered column. `values` has 0 for a cell that is not a number."""

    def __init__(
        self, layout: Layout, values: Callable[[UnitColumn], list[float]], sizes: list[float]
    ) -> None:
        self._columns, self._note = layout.columns, layout.grid.note
        self._advice = layout.naming.advice
        self._values, self._sizes = values, sizes  # each row's p_max, in the table's own unit
        self._unassigned = [column for column in self._columns if column.heading.letter]

    def decide(self, *, has_formula: bool, has_fuels: bool) -> None:
        self._refuse_repeats()
        triples = [found for letters in _TRIPLES for found in self._take_triples(letters)]
        self._unassigned = [column for column in self._unassigned if not column.heading.field]
        taken = [column for triple in triples for column in triple]
        has_cost = has_formula or any(
            column.heading.field in TERMS and group_of(column) != "emission" and column not in taken
            for column in self._columns
        )
        cost = self._cost_among(triples, has_cost=has_cost, has_fuels=has_fuels)
        if cost:
            self._assign(cost, self._order(cost), _stated_group(cost))
        elif not has_cost:
            self._by_units_alone()
        self._emission([triple for triple in triples if triple is not cost])
        self._valve_points(has_fuels=has_fuels)

    def _refuse_repeats(self) -> None:
        seen: dict[tuple[str, bool], UnitColumn] = {}
        for column in self._unassigned:
            first = seen.setdefault((column.heading.letter, group_of(column) == "emission"), column)
            if first is not column and not (first.heading.field and column.heading.field):
                raise CaseError(
                    f"{quote(first.label)} and {quote(column.label)} have the same letter; "
                    f"pass {self._advice({column: '-'})} to skip the second"
                )

    def _take_triples(self, letters: tuple[str, ...]) -> list[Triple]:
        found = [column for column in self._unassigned if column.heading.letter in letters]
        if len(found) == 6:  # a, b, c under "Cost" and again under "Emission"
            found.sort(key=lambda column: group_of(column) == "emission")
        triples: list[Triple] = []
        for part in (found[:3], found[3:]):
            part.sort(key=lambda column: letters.index(column.heading.letter))
            if tuple(column.heading.letter for column in part) != letters:
                continue
            if any(column.heading.field not in ("", *TERMS) for column in part):
                continue
            if letters[0] == "d" and not self._is_curve(part):
                continue
            triples.append(part)
            self._unassigned = [column for column in self._unassigned if column not in part]
        return triples

    def _is_curve(self, triple: Triple) -> bool:
        """d, e, f are an emission curve in some papers; in others e and f are valve terms."""
        if _stated_group(triple) == "emission":
            return True
        return not self._is_valve(*triple[1:]) and self._by_values(triple) is not None

    def _cost_among(
        self, triples: list[Triple], *, has_cost: bool, has_fuels: bool
    ) -> Triple | None:
        """The triple that is the cost curve, if any. A choice that is ambiguous is refused."""
        stated = [triple for triple in triples if _stated_group(triple) in ("cost", "heat")]
        if not stated and has_cost:
            for triple in triples:
                if triple[0].heading.letter == "a" and not _stated_group(triple):
                    raise CaseError(
                        f"the costs are given in other columns, so what are {labels_of(triple)}? "
                        f"Pass {self._option(triple, [f'emission_{term}' for term in TERMS])}, "
                        f"or {self._option(triple, '---')} to skip them"
                    )
            return None
        unstated = [triple for triple in triples if not _stated_group(triple)]
        candidates = stated or [triple for triple in unstated if triple[0].heading.letter != "d"]
        # A negative linear term is common in emission, but in cost only with several fuels.
        rising = [triple for triple in candidates if min(self._values(triple[1])) >= 0]
        falling = [triple for triple in candidates if median(self._values(triple[1])) < 0]
        if len(candidates) == 1:
            greek = candidates[0][0].heading.letter == "alpha"
            if stated or has_fuels or rising or not greek:
                return candidates[0]
        elif len(rising) == 1 and len(falling) == len(candidates) - 1:
            return rising[0]
        elif not candidates:
            return None
        choices = " or ".join(self._option(triple, self._guess(triple)) for triple in candidates)
        raise CaseError(
            f"{' and '.join(map(labels_of, candidates))} could be cost terms or emission terms; "
            f"say which are the cost with {choices}, or put units in the headings"
        )

    def _option(self, columns: Sequence[UnitColumn], names: Sequence[str]) -> str:
        return self._advice(dict(zip(columns, names, strict=True)))

    def _unknown_letters(self, columns: list[UnitColumn]) -> CaseError:
        return CaseError(
            f"cannot tell what {labels_of(columns)} stand{'s' * (len(columns) == 1)} for; pass "
            f"{self._option(columns, '-' * len(columns))} to skip, or in place of - put a name "
            "such as linear, cubic, valve_amplitude or exp_rate"
        )

    def _guess(self, triple: Triple) -> Sequence[str]:
        return self._by_values(triple) or TERMS

    def _order(self, triple: Triple) -> Sequence[str]:
        """The term that each column of the triple holds."""
        by_values = self._by_values(triple)
        named = [column.heading.field for column in triple]
        if any(named) and (by_names := _completed(named)):
            return by_names
        degrees = [column.heading.measure.degree for column in triple]
        by_units = _completed([TERMS[n] if n is not None and n < 3 else "" for n in degrees])
        first, _, last = (quote(column.label) for column in triple)
        why = f"{first} or {last} could be the quadratic term"
        has_ends = any(self._values(triple[0])) or any(self._values(triple[2]))
        if by_units and by_values and has_ends and tuple(by_units) != tuple(by_values):
            why += ": the units say one thing and the values another"
        elif not any(named) and (order := by_units or by_values):
            return order
        elif not any(named) and triple[0].heading.letter[1:] == "0":
            return TERMS  # in c0, c1, c2 the digit is the degree
        raise CaseError(
            f"{why}; pass {self._option(triple, TERMS[::-1])} or {self._option(triple, TERMS)}, "
            "or put units such as $/MW²h in the headings"
        )

    def _by_values(self, triple: Triple) -> Sequence[str] | None:
        """The order of the triple's terms, if only one order gives plausible magnitudes."""
        first, linear, last = map(self._values, triple)
        if not any(first) and not any(last):
            return TERMS  # either order gives the same curve
        for quadratic, constant, order in ((first, last, TERMS[::-1]), (last, first, TERMS)):
            squares = self._ratios(quadratic, linear, 1)
            constants = self._ratios(constant, linear, -1)
            likely = median(squares or [0]) <= _LIKELY_QUADRATIC
            likely &= median(constants or [1]) >= _ABSURD_CONSTANT
            absurd_if_swapped = (
                median(self._ratios(constant, linear, 1) or [0]) > _ABSURD_QUADRATIC
                or median(self._ratios(quadratic, linear, -1) or [1]) < _ABSURD_CONSTANT
            )
            # The medians would hide a single unit whose terms are in the opposite order.
            all_agree = all(abs(q) < abs(c) for q, c in zip(quadratic, constant, strict=True) if c)
            if likely and absurd_if_swapped and all_agree:
                return order
        return None

    def _ratios(self, terms: list[float], linear: list[float], power: int) -> list[float]:
        """Each term's ratio to the linear term at full output, if its degree is 1 + power."""
        return [
            abs(term / slope) * (size if power > 0 else 1 / size)
            for term, slope, size in zip(terms, linear, self._sizes, strict=True)
            if term and slope and size > 0
        ]

    def _by_units_alone(self) -> None:
        """Assign an incomplete triple by units, as in b ($/MWh), or a lone `Cost b` as linear."""
        for column in (
            letters := [one for one in self._unassigned if one.heading.letter in _TRIPLES[0]]
        ):
            degree = column.heading.measure.degree
            degree = 1 if degree is None and len(letters) == 1 and column.heading.group else degree
            if degree is not None and degree < 3 and group_of(column) != "emission":
                self._assign([column], [TERMS[degree]], group_of(column))

    def _emission(self, triples: list[Triple]) -> None:
        named = any(
            column.heading.field in TERMS and group_of(column) == "emission"
            for column in self._columns
        )
        extra = [
            column
            for column in self._unassigned
            if group_of(column) == "emission" or column.heading.letter in GREEK
        ]
        if not (triples or named):
            return
        self._unassigned = [column for column in self._unassigned if column not in extra]
        try:
            if len(triples) > 1:
                raise CaseError("there is more than one curve")
            orders = [self._order(triple) for triple in triples]
            if extra:
                self._assign(self._exponential(extra), ("exp_amplitude", "exp_rate"), "emission")
        except CaseError:
            if named:
                raise
            # Emission matters only if it is priced or capped, so this is a note and not a fault.
            unread = [*(column for triple in triples for column in triple), *extra]
            self._note(
                f"{labels_of(unread)} may be emission terms, but their order is in doubt; to use "
                "them, name them emission_quadratic and so on in --columns"
            )
            return
        for triple, order in zip(triples, orders, strict=True):
            self._assign(triple, order, "emission")

    def _exponential(self, pair: list[UnitColumn]) -> list[UnitColumn]:
        """The two columns of an exponential emission term, as [amplitude, rate]."""
        rates = [column for column in pair if column.heading.measure.degree == 1]
        rates += [column for name in _RATES for column in pair if column.heading.letter == name]
        if len(pair) == 2 and rates:
            growth = zip(self._values(rates[0]), self._sizes, strict=True)
            if all(abs(rate) * size < 30 for rate, size in growth):
                return sorted(pair, key=lambda column: column is rates[0])
        raise self._unknown_letters(pair)

    def _valve_points(self, *, has_fuels: bool) -> None:
        left = sorted(self._unassigned, key=_alphabetical)
        stated = [c for c in left if c.heading.measure.quantity == "angle"]
        if len(left) == 2:
            if len(stated) == 1:
                left.sort(key=lambda column: column in stated)
            elif self._is_valve(*reversed(left)) and not has_fuels:
                left.reverse()
            # Multi-fuel data scales e and f from the fuel's own terms, so sizes tell nothing.
            usual = has_fuels and [column.heading.letter for column in left] == ["e", "f"]
            if len(stated) == 1 or usual or self._is_valve(*left):
                self._assign(left, ("valve_amplitude", "valve_frequency"), "valve")
                return
        fields = {column.heading.field for column in self._columns}
        wanted = {"valve_amplitude", "valve_frequency"} - fields
        if len(left) == len(wanted) == 1:
            self._assign(left, list(wanted), "valve")
        elif left := [column for column in left if any(self._values(column))]:
            raise self._unknown_letters(left)

    def _is_valve(self, amplitude: UnitColumn, frequency: UnitColumn) -> bool:
        rows = zip(self._values(amplitude), self._values(frequency), strict=True)
        used = [(e, f) for e, f in rows if e or f]
        in_range = all(0 < f < 1 and e > max(1, 20 * f) for e, f in used if e)
        return (
            any(e for e, _ in used) and in_range and amplitude.heading.measure.degree in (None, 0)
        )

    def _assign(self, columns: Sequence[UnitColumn], fields: Sequence[str], group: str) -> None:
        for column, field in zip(columns, fields, strict=True):
            column.heading = evolve(column.heading, field=field, group=group)
        self._unassigned = [column for column in self._unassigned if column not in columns]


def _stated_group(triple: Triple) -> str:
    stated = next(filter(None, map(group_of, triple)), "")
    return stated or ("cost" if any(column.heading.field for column in triple) else "")


def _completed(terms: list[str]) -> list[str] | None:
    """Fill in the unknown terms of a triple, or give None. The middle one defaults to linear."""
    if terms.count("") == 2 and not terms[1] and "linear" not in terms:
        terms = [terms[0], "linear", terms[2]]
    missing = [term for term in TERMS if term not in terms]
    if len(missing) != terms.count("") or len(missing) > 1:
        return None
    return [term or missing[0] for term in terms]


def _alphabetical(column: UnitColumn) -> tuple[int, str]:
    letter = column.heading.letter
    return (GREEK.index(letter) if letter in GREEK else -1, letter)
