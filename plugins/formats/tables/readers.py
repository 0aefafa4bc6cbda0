"""The four readers: each opens a file or picks a sheet, and hands the grid to its parser."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from attrs import evolve

from dispatchkit import CaseError, Source

from ..pypsa.generators import note_unread_series
from .cells.grid import Grid, Settings, flag, listing, quote
from .cells.headings import key
from .cells.numbers import is_number
from .cells.text import split_text
from .cells.workbook import Workbook
from .demand import series
from .demand.profile import is_profile, read_demand
from .demand.regions import drop_other_regions
from .dispatch.named_values import split_dispatch
from .dispatch.outputs import read_dispatch
from .losses import read_losses, split_matrix
from .units import layout
from .units.build import read_units
from .units.naming import Naming

_LOSS_SHEET = re.compile(
    "(?:transmission)?loss(?:es)?(?:coefficients|matrix|data)?|b(?:matrix|coefficients)?"
)
_DEMAND_SHEET = re.compile("(?:hourly)?(?:demands?|loads?)(?:profile|data)?(?:mw)?|profile")
_DISPATCH_SHEET = re.compile("dispatch|schedule|outputs?")


def case(source: Source, **options: Any) -> dict[str, Any]:
    settings = Settings(source.note, source.period_hours or 1.0, **options)
    if book := _workbook(source, settings):
        return _case_in(book, source)
    if settings.sheet is not None:
        raise CaseError("this is not a workbook, so --sheet does not apply")
    data, source.unit_places = read_units(split_text(source.text(), settings, layout.MAX_ROWS))
    note_unread_series(source)
    return data


def _case_in(book: Workbook, source: Source) -> dict[str, Any]:
    settings, naming, profile = book.settings, Naming(book.settings.columns), {}
    loss_sheet = _companion(book, settings.loss_sheet, _LOSS_SHEET, "loss-sheet")
    demand_sheet = _companion(book, settings.demand_sheet, _DEMAND_SHEET, "demand-sheet")

    def has_units(grid: Grid) -> bool:
        return max(layout.header_scores(grid, naming)) > 5

    grid = _pick(book, settings.sheet, "sheet", has_units, taken=(loss_sheet, demand_sheet))
    used = {loss_sheet: "losses", demand_sheet: "demand", grid.sheet: "units"}
    if demand_sheet and used[demand_sheet] == "demand":
        with _skippable_sheet("demand-sheet"):
            profile = read_demand(book.grid(demand_sheet))
        profile["demand"] = profile["demand"] if profile["demand"][1:] else profile["demand"][0]
    hours = source.period_hours or profile.get("period_hours", 1.0)
    data, source.unit_places = read_units(
        evolve(grid, settings=settings._replace(period_hours=hours))
    )
    if loss_sheet and used[loss_sheet] == "losses":
        with _skippable_sheet("loss-sheet"):
            names = [unit["name"] for unit in data["units"]]
            data["losses"] = read_losses(book.grid(loss_sheet), names)
    if len(book.names) > 1:
        read = listing(f"{what} from sheet {quote(title)}" for title, what in used.items() if title)
        unread = listing(quote(title) for title in book.names if title not in used)
        source.note(f"read {read}" + f"; ignored {unread}" * bool(unread))
    return data | profile


@contextmanager
def _skippable_sheet(option: str) -> Iterator[None]:
    """Add how to skip the sheet to its faults, since its title alone may have misled us."""
    try:
        yield
    except CaseError as error:
        *others, last = error.faults
        advice = f"; to leave the sheet out, pass {flag(option, 'none')}"
        raise CaseError([*others, last + advice]) from None


def losses(source: Source, *, unit_names: Sequence[str] = (), **options: Any) -> dict[str, Any]:
    if book := _workbook(source, settings := Settings(source.note, **options)):
        grid = _pick(book, settings.loss_sheet, "loss-sheet", _titled(_LOSS_SHEET))
        return read_losses(grid, unit_names)
    return read_losses(split_matrix(source.text(), settings), unit_names)


def demand(source: Source, **options: Any) -> dict[str, Any]:
    if book := _workbook(source, settings := Settings(source.note, **options)):
        tests = _titled(_DEMAND_SHEET), is_profile
        return read_demand(_pick(book, settings.demand_sheet, "demand-sheet", *tests))
    text = drop_other_regions(source.text(), settings)
    return read_demand(split_text(text, settings, series.MAX_ROWS))


def dispatch(
    source: Source, *, unit_names: Sequence[str], variable_names: Sequence[str] = (), **options: Any
) -> dict[str, Any]:
    if book := _workbook(source, settings := Settings(source.note, **options)):
        grid = _pick(book, settings.dispatch_sheet, "dispatch-sheet", _titled(_DISPATCH_SHEET))
        summary = book.grid("Summary") if "Summary" in book.names else None
        return read_dispatch(grid, unit_names, variable_names, summary)
    return read_dispatch(split_dispatch(source.text(), settings), unit_names, variable_names, None)


def _workbook(source: Source, settings: Settings) -> Workbook | None:
    """The workbook, or None for text. It goes by content, since suffixes are often wrong."""
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise CaseError("this is an old xls workbook, or has a password; save it as a plain xlsx")
    return Workbook(source.data, settings) if source.data.startswith(b"PK\x03\x04") else None


def _titled(pattern: re.Pattern[str]) -> Callable[[Grid], bool]:
    return lambda grid: bool(pattern.fullmatch(key(grid.sheet)))


def _named(book: Workbook, wanted: str, option: str) -> str:
    """A sheet by its name in any letter case, or by its number from 1."""
    by_name = {name.strip().casefold(): name for name in book.names}
    by_number = {str(number): name for number, name in enumerate(book.names, 1)}
    if (name := (by_number | by_name).get(str(wanted).strip().casefold())) is None:
        sheets = listing(map(quote, book.names))
        raise CaseError(f"--{option}: there is no sheet {quote(str(wanted))}; there are {sheets}")
    return name


def _only(names: list[str], option: str) -> str:
    if len(names) > 1:
        raise CaseError(f"choose from {listing(map(quote, names))}: pass {flag(option, names[0])}")
    return names[0]


def _companion(book: Workbook, wanted: str | None, title: re.Pattern[str], option: str) -> str:
    """The sheet asked for, or else one whose title says that it belongs to the case."""
    if wanted is not None:
        return "" if wanted == "none" else _named(book, wanted, option)
    found = [name for name in book.visible if title.fullmatch(key(name)) and book.grid(name).rows]
    return _only(found, option) if found and len(book.visible) > 1 else ""


def _pick(
    book: Workbook,
    wanted: str | None,
    option: str,
    *tests: Callable[[Grid], bool],
    taken: Sequence[str] = (),
) -> Grid:
    """The sheet asked for, or the only one that passes a test, or the only one with numbers."""
    if wanted is not None:
        return book.grid(_named(book, wanted, option))
    names = [name for name in book.visible if name not in taken and book.grid(name).rows]
    if not names:
        raise CaseError("the workbook has no sheet with data")
    passing = ([name for name in names if test(book.grid(name))] for test in (*tests, _has_numbers))
    return book.grid(_only(next(filter(None, passing), names), option))


def _has_numbers(grid: Grid) -> bool:
    return any(is_number(cell) for row in grid.rows[:100] for cell in row.cells)
