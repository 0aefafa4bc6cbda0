"""Which field of a unit a heading names."""

import re
import unicodedata
from functools import lru_cache

from attrs import define, evolve, frozen

from ..cells.headings import Column, key, splits
from ..cells.measures import NO_MEASURE, Measure
from ..cells.numbers import is_number

TERMS = ("constant", "linear", "quadratic")  # in order of degree
GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta"),
    *("lambda", "mu", "xi", "rho", "sigma", "tau", "phi", "psi", "omega"),
)
CHOSEN, FALLBACK = -1, 3
"""The ranks of a column that --columns names, and of one that is read only if it is needed."""

_POWER = (
    "(?:p|g|i|power|output|gen|generation|generating|generator|capacity|cap|mw|limits?|load"
    "|level|stable|operating|real|active|bound|technical|leistung)*"
)
_LOW = "(?:min|minimum|minimal|low|lower|lb)"
_HIGH = "(?:max|maximum|maximal|high|upper|ub)"
_RAMP = "(?:ramp|ramping|rate|limits?|max|maximum|i)*"
_ZONE = "(?:(?:prohibited|forbidden|restricted|rough|nogo|exclusion)(?:operating|operation)?"
_ZONE += r"(?:zones?|regions?|ranges?|bands?)?|po?zs?|zones?)\d{0,2}"
_UNIT = "(?:units?|gen|generators?|generatingunits?|genunit|thermalunits?|machine|block)"
_COEFFICIENT = "(?:coefficients?|coeffs?|coefs?|terms?|parameters?|factor)?"
_VALVE = "(?:valve(?:point)?(?:effects?|loading)?|vpe?|vpl)"
_EQUATION = "(?:function|equation|formula|curve|characteristics?|polynomial)"
_EMISSION = "(?:emissions?|nox|so2|sox|co2)+"

# A field, and its spellings without spaces or punctuation. The first match counts. Each question
# mark after the field adds one to Heading.rank, which makes the spelling a weaker match.
_SPELLINGS = {
    "name": f"{_UNIT}?(?:name|label)|plantname",
    "name?": f"{_UNIT}(?:id|no|nr|num|number|i)?|id|uid|genuid|plant|powerplant|station",
    "name??": "no|nr|num|number|index|i|sno|slno|srno",
    "p_min": f"{_POWER}{_LOW}{_POWER}|lo",
    "p_max?": "(?:installed|rated|nameplate|net)?(?:capacity|cap)|rating|ratedpower|pnom|size",
    "p_max": f"{_POWER}{_HIGH}{_POWER}|hi",
    "p_range": "(?:p|power|output|operating|generation)?(?:range|limits)",
    "p_previous": f"pg?i?(?:[0o]i?|t[01])|{_POWER}(?:previous|prev|initial|init|ini){_POWER}",
    "ramp_up": f"(?=.*(?:ramp|rate)){_RAMP}up{_RAMP}|(?:ur|ru|rup|rur|urr|url)i?",
    "ramp_down": f"(?=.*(?:ramp|rate)){_RAMP}(?:down|dn){_RAMP}|(?:dr|rd|rdn|rdown|rdr|drr|drl)i?",
    "ramp": f"(?=.*ramp){_RAMP}(?:up(?:and)?down)?|rr|urdr",
    "zone_low": rf"{_ZONE}(?:{_LOW}|from|start|lo|l)(?:limit|bound)?\d?",
    "zone_high": rf"{_ZONE}(?:{_HIGH}|to|end|hi|u)(?:limit|bound)?\d?",
    "zones": _ZONE,
    "reserve_max": f"{_HIGH}?(?:spinning)?reserve(?:{_HIGH}|limit|capacity|capability)?|si?maxi?",
    "valve_amplitude": f"{_VALVE}?(?:amplitude|amp)",
    "valve_frequency": f"{_VALVE}?(?:frequency|freq)",
    "exp_amplitude": f"(?:{_EMISSION})?exp(?:onential)?(?:amplitude|amp)",
    "exp_rate": f"(?:{_EMISSION})?exp(?:onential)?rate",
    "fuel_price": "fuelprices?|priceoffuel",
    "fuel_cost": "fuelcosts?|costoffuel",  # a price, a cost a MWh or a formula
    "fuel": "fuel(?:type|no|number|option)?|segment",
    "heat_rate": f"(?:average|avg|incremental)?heat(?:rate|input)?{_EQUATION}?"
    f"|(?:inputoutput|io){_EQUATION}?|hp",
    "cost": f"(?:fuel|generation|production|operating|total)?cost{_EQUATION}?|[fc]i?pg?i?",
    "formula": _EQUATION,
    "variable_cost": "vom(?:cost)?|var(?:iable)?o(?:and)?m(?:cost)?",
    "count": "(?:numberof|noof|num|n)units|count|quantity|qty",
    "status": "status|inservice|online|available|committed|active",
    "cost_points": "costpoints",
    "block_output": r"outputpct\d\d?",
    "block_rate": r"hr(?:avg0|incr\d\d?)",
    "commit": "commit|committable",
    "commit.min_up???": "min(?:imum)?(?:up|on)(?:time)?(?:hr?|hours)?|mut",
    "commit.min_down???": "min(?:imum)?(?:down|off)(?:time)?(?:hr?|hours)?|mdt",
    "commit.initial_hours???": "init(?:ial)?(?:status|state|hours)",
    "commit.start_costs???": "start(?:up)?costs?",
    "commit.stop_cost???": "(?:stop|shutdown)costs?",
    "commit.start_limit???": "start(?:up)?limit",
    "commit.stop_limit???": "(?:stop|shutdown)limit",
    "linear???": "cvar|varcost",
    "constant???": "cfix|fixcost",
}
_TERM_SPELLINGS = {
    "cubic": "cubic|p3",
    "quadratic": "quadratic|p2|quad|squared?|secondorder|marginalcostquadratic",
    "linear": "linear|p(?=coef|term)|lin|firstorder|marginal|incremental|variable"
    "|mc|d[cf]i?dpg?i?|price|bid|offer",
    "constant": "constant|const|fixed|noload|intercept",
}
_GROUPS = {
    "cost": "(?:fuel|generation)?costs?|fuel",
    "emission": _EMISSION,
    "heat": "heat(?:rate|input)?|inputoutput",
    "valve": _VALVE,
}
_FIELDS = [(field, re.compile(pattern)) for field, pattern in _SPELLINGS.items()]
_GROUP = "|".join(f"(?:{pattern})" for pattern in _GROUPS.values())
_TERM = re.compile(
    rf"(?P<before>{_GROUP})?{_EQUATION}?{_COEFFICIENT}(?:"
    + "|".join(f"(?P<{term}>{pattern})" for term, pattern in _TERM_SPELLINGS.items())
    + rf"|(?P<letter>{'|'.join(GREEK)}|[a-h]|[abckx][0-3])i?)(?P<after>{_GROUP})?{_COEFFICIENT}"
)


@frozen
class Heading:
    field: str = ""  # empty for a bare letter, whose meaning is yet to be decided
    letter: str = ""
    group: str = ""  # cost, emission, heat or valve, where the heading says so
    measure: Measure = NO_MEASURE
    rank: int = 0  # of two headings for one field, the lower rank is the more exact

    def __bool__(self) -> bool:
        return bool(self.field or self.letter)


IGNORED = Heading("ignored", rank=CHOSEN)


@define(eq=False)
class UnitColumn(Column):
    heading: Heading

    @property
    def is_numeric(self) -> bool:
        return self.mostly(is_number)


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Heading:
    """The meaning of a heading; false if it has none that we know."""
    if text == "#":
        return Heading("name", rank=2)
    dotted = re.match(r"(?:commit|heat)\.[a-z_]+", text)
    for name, measure in splits(text):
        heading = Heading(dotted[0]) if dotted else _meaning(name)
        if not name and measure.quantity == "money" and measure.degree in (0, 1, 2):
            heading = Heading(TERMS[measure.degree], rank=1)
        if heading:
            return evolve(heading, measure=measure)
    return Heading()


def _meaning(name: str) -> Heading:
    name = key(unicodedata.normalize("NFD", name))  # without accents, as in Pmín
    for field, pattern in _FIELDS:
        if pattern.fullmatch(name):
            return Heading(field.rstrip("?"), rank=field.count("?"))
    match = _TERM.fullmatch(name)
    if match is None:
        return Heading()
    stated = match["before"] or match["after"] or ""
    group = next((group for group, words in _GROUPS.items() if re.fullmatch(words, stated)), "")
    field = next((term for term in _TERM_SPELLINGS if match[term]), "")
    return Heading(field, match["letter"] or "", group)
