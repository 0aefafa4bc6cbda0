"""Units of measure, as written in headings: $/MW²h, kW, MW/min, Btu/kWh, ×10⁻³."""

import math
import re

from attrs import frozen

_POWER = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "mva": 1.0, "gw": 1e3, "pu": 0.0}
# Each unit of heat as (its size in MMBtu, GJ or Gcal, the size of that large unit in GJ).
# In power engineering MBtu is a million Btu.
_HEAT = {
    "btu": (1e-6, 1.055056),
    "kbtu": (1e-3, 1.055056),
    "mbtu": (1.0, 1.055056),
    "mmbtu": (1.0, 1.055056),
    "kj": (1e-6, 1.0),
    "mj": (1e-3, 1.0),
    "gj": (1.0, 1.0),
    "kcal": (1e-6, 4.1868),
    "mcal": (1e-3, 4.1868),
    "gcal": (1.0, 4.1868),
    "mkcal": (1.0, 4.1868),
}
_MONEY = re.compile(
    r"(k|m)?(?:(?:us|r|a|c|nt)?\$|[€£¥₹₩]|usd|eur|euros?|gbp|inr|rs|rmb|cny|yuan|won|dollars?|r)"
)
_CENTS = re.compile(r"¢|c|ct|cents?")
_MASS = re.compile(r"(?:t|tons?|tonnes?|kg|g|lbs?)(?:co2|so2|nox)?")
_MULTIPLIER = re.compile(r"[*x]?\s*(?:10\s*\^\s*|10(?=-)|1(?:\.0)?e)\(?([-+]?\d{1,2})\)?(?!\d)")
_WRITTEN_OUT = re.compile(r"(?:(?<=[*x])|(?<=[*x] ))(?:0\.0{0,20}1|10{2,20})(?![\d.,])")
_DIVISOR = re.compile(
    rf"(?:(?P<heat>{'|'.join(_HEAT)})"
    r"|(?:hour|hr|h)?(?:(?P<power>[kmg]w|pu)(?:hr|h)?(?P<raised>[23?\ufffd])?)?"
    r"(?:(?:hour|hr|h)2?|(?P<minutes>[1-9][0-9]?)?(?P<minute>min(?:ute)?s?))?)"
)


@frozen
class Measure:
    quantity: str = ""  # money, heat, mass, power, energy, angle, price, percent, or empty
    degree: int | None = None  # the power of MW that it is divided by
    factor: float = 1.0  # converts to whole currency, large units of heat, and hours
    megawatts: float | None = None  # the size of its unit of power; 0 for per unit
    gigajoules: float | None = None  # the size of its large unit of heat
    problem: str = ""  # why a column in this unit cannot be converted


NO_MEASURE = Measure()


def with_powers(text: str) -> str:
    """Write the factors in ×0.001 and ×1000 as powers of ten."""
    return _WRITTEN_OUT.sub(lambda match: f"1e{round(math.log10(float(match[0])))}", text)


def unit_in_title(title: str) -> str:
    """The suffix ` (kW)` for a title such as `All powers in kW`. It is empty for MW."""
    match = re.search(r"(?:\bin |[(\[])([kg]w|[kmg]wh)(?![\w/])", title, re.IGNORECASE)
    return f" ({match[1]})" if match else ""


def read_measure(text: str, *, strict: bool = False) -> Measure | None:
    """The unit that lower-case text spells, if any. Unless strict, any word can be a currency."""
    factor, problem, text = 1.0, "", with_powers(text)
    if multiplier := _MULTIPLIER.search(text):
        text = text.replace(multiplier[0], "", 1)
        factor = 10.0 ** int(multiplier[1])
        if factor > 1:
            problem = "a positive power of ten could mean multiply or divide; write the values out"
    text = re.sub(r"(?<![a-z])per(?![a-z])", "/", re.sub(r"per[ _-]?unit", "pu", text))
    text = re.sub(r"([kmg]wh?|h)\^?-([12])", lambda m: f"/{m[1]}{m[2].strip('1')}", text)
    top, slash, bottom = re.sub(r"[\s()\[\]^*._-]", "", text).partition("/")
    divisor = _DIVISOR.fullmatch(bottom.replace("/", ""))
    if divisor is None or not (top or bottom or multiplier) or (slash and not bottom):
        return None
    if divisor["minute"]:
        factor *= 60 / int(divisor["minutes"] or 1)
    degree = {None: 1, "2": 2, "3": 3}.get(divisor["raised"]) if divisor["power"] else 0
    megawatts, gigajoules = _POWER.get(divisor["power"]), None

    if money := _MONEY.fullmatch(top):
        quantity, factor = "money", factor * {None: 1, "k": 1e3, "m": 1e6}[money[1]]
    elif slash and _CENTS.fullmatch(top):
        quantity, factor = "money", factor / 100
    elif top in _HEAT:
        share, gigajoules = _HEAT[top]
        quantity, factor = "heat", factor * share
    elif _MASS.fullmatch(top) and (slash or len(top) > 1):
        quantity = "mass"
    elif top in _POWER and not divisor["power"]:
        quantity, megawatts, degree = "power", _POWER[top], None
    elif re.fullmatch("[kmg]wh", top) and not slash:
        quantity, megawatts, degree = "energy", _POWER[top[:2]], None
    elif top in ("rad", "radian", "radians", "1") and (slash or top != "1"):
        quantity = "angle"
    elif top.startswith(("%", "pct", "percent")):
        quantity, problem = "percent", "this percentage is not converted"
    elif top.startswith("deg"):
        quantity, problem = "angle", "degrees are not converted"
    elif not top:
        quantity, degree = "", degree if divisor["power"] else None
    elif slash and not strict and re.fullmatch(r"\D{1,4}", top):
        quantity = ""
    else:
        return None
    if divisor["heat"]:
        share, gigajoules = _HEAT[divisor["heat"]]
        quantity, factor, degree = "price", factor / share, None
    return Measure(quantity, degree, factor, megawatts, gigajoules, problem)
