"""The four readers: each opens a file or picks a sheet, and hands the grid to its parser."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

from dispatchkit import CaseError, Source

from . import layout, series
from .demand import is_profile, read_demand
from .dispatch import read_dispatch
from .grid import Grid, listing, quote
from .headings import key
from .losses import read_losses, split_matrix
from .named_values import split_dispatch
from .naming import Naming
from .numbers import is_number
from .text import split_text
from .units import read_units
from .workbook import Workbook

_LOSS_SHEET = re.compile(
    "(?:transmission)?loss(?:es)?(?:coefficients|matrix|data)?|b(?:matrix|coefficients)?"
)
_DEMAND_SHEET = re.compile("(?:hourly)?(?:demands?|loads?)(?:profile|data)?(?:mw)?|profile")
_DISPATCH_SHEET = re.compile("dispatch|schedule|outputs?")


def case(
    source: Source,
    *,
    columns: str | None = None,
    sheet: str | None = None,
    loss_sheet: str | None = None,
    demand_sheet: str | None = None,
    demand_column: str | None = None,
    base_mva: float | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> dict[str, Any]:
    def units(grid: Grid) -> dict[str, Any]:
        data, source.unit_places = read_units(
            grid, source.note, columns=columns, decimal=decimal, base_mva=base_mva
        )
        return data

    book = _workbook(source)
    if book is None:
        if sheet is not None:
            raise CaseError("this is not a workbook, so --sheet does not apply")
        return units(split_text(source.text(), decimal, layout.MAX_ROWS))

    loss_name = _companion(book, loss_sheet, _LOSS_SHEET, "--loss-sheet")
    demand_name = _companion(book, demand_sheet, _DEMAND_SHEET, "--demand-sheet")
    naming = Naming(columns)
    name = _pick(
        book,
        sheet,
        "--sheet",
        lambda grid: max(layout.header_strengths(grid, naming)) > 5,
        taken=(loss_name, demand_name),
    )
    data = units(book.grid(name))
    used = {name: "units"}
    if loss_name and loss_name != name:
        used[loss_name] = "losses"
        grid = book.grid(loss_name)
        names = [unit.get("name", f"G{n}") for n, unit in enumerate(data["units"], 1)]
        data["losses"] = read_losses(
            grid, source.note, unit_names=names, base_mva=base_mva, decimal=decimal
        )
    if demand_name and demand_name != name:
        used[demand_name] = "demand"
        grid = book.grid(demand_name)
        data |= read_demand(
            grid, source.note, column=demand_column, decimal=decimal, date_order=date_order
        )
        if len(data["demand"]) == 1:
            data["demand"] = data["demand"][0]
    if len(book.names) > 1:
        read = listing(f"{what} from sheet {quote(title)}" for title, what in used.items())
        unread = listing(quote(title) for title in book.names if title not in used)
        source.note(f"read {read}" + (f"; ignored {unread}" if unread else ""))
    return data


def losses(
    source: Source,
    *,
    unit_names: Sequence[str] = (),
    loss_sheet: str | None = None,
    base_mva: float | None = None,
    decimal: str | None = None,
) -> dict[str, Any]:
    if book := _workbook(source):
        grid = book.grid(_pick(book, loss_sheet, "--loss-sheet", _titled(_LOSS_SHEET)))
    else:
        grid = split_matrix(source.text(), decimal)
    return read_losses(grid, source.note, unit_names=unit_names, base_mva=base_mva, decimal=decimal)


def demand(
    source: Source,
    *,
    demand_sheet: str | None = None,
    demand_column: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> dict[str, Any]:
    if book := _workbook(source):
        tests = _titled(_DEMAND_SHEET), is_profile
        grid = book.grid(_pick(book, demand_sheet, "--demand-sheet", *tests))
    else:
        grid = split_text(source.text(), decimal, series.MAX_ROWS)
    return read_demand(
        grid, source.note, column=demand_column, decimal=decimal, date_order=date_order
    )


def dispatch(
    source: Source,
    *,
    unit_names: Sequence[str],
    variable_names: Sequence[str] = (),
    dispatch_sheet: str | None = None,
    dispatch_column: str | None = None,
    decimal: str | None = None,
) -> dict[str, Any]:
    if book := _workbook(source):
        grid = book.grid(_pick(book, dispatch_sheet, "--dispatch-sheet", _titled(_DISPATCH_SHEET)))
        summary = book.grid("Summary") if "Summary" in book.names else None
    else:
        grid, summary = split_dispatch(source.text(), decimal), None
    return read_dispatch(
        grid,
        source.note,
        unit_names,
        variable_names,
        column=dispatch_column,
        decimal=decimal,
        summary=summary,
    )


def _workbook(source: Source) -> Workbook | None:
    """Goes by the content, since exports often have the wrong suffix."""
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise CaseError("this is an old xls workbook, or has a password; save it as a plain xlsx")
    return Workbook(source.data) if source.data.startswith(b"PK\x03\x04") else None


def _titled(pattern: re.Pattern[str]) -> Callable[[Grid], bool]:
    return lambda grid: bool(pattern.fullmatch(key(grid.sheet)))


def _named(book: Workbook, wanted: str, flag: str) -> str:
    """A sheet by its name in any letter case, or by its number from 1."""
    by_name = {name.strip().casefold(): name for name in book.names}
    by_number = {str(number): name for number, name in enumerate(book.names, 1)}
    name = (by_number | by_name).get(str(wanted).strip().casefold())
    if name is None:
        sheets = listing(map(quote, book.names))
        raise CaseError(f"{flag}: there is no sheet {quote(str(wanted))}; there are {sheets}")
    return name


def _companion(book: Workbook, wanted: str | None, title: re.Pattern[str], flag: str) -> str | None:
    """The sheet asked for, or else one whose title says that it belongs to the case."""
    if wanted is not None:
        return None if wanted == "none" else _named(book, wanted, flag)
    found = [name for name in book.visible if title.fullmatch(key(name)) and book.grid(name).rows]
    if len(found) > 1:
        raise CaseError(f"choose a sheet with {flag}, from {listing(map(quote, found))} or none")
    return found[0] if found and len(book.visible) > 1 else None


def _pick(
    book: Workbook,
    wanted: str | None,
    flag: str,
    *tests: Callable[[Grid], bool],
    taken: Sequence[str | None] = (),
) -> str:
    """The sheet asked for, or the only one that passes a test, or the only one with numbers."""
    if wanted is not None:
        return _named(book, wanted, flag)
    names = [name for name in book.visible if name not in taken and book.grid(name).rows]
    if not names:
        raise CaseError("the workbook has no sheet with data")
    for test in (*tests, _has_numbers):
        if found := [name for name in names if len(names) == 1 or test(book.grid(name))]:
            names = found
            break
    if len(names) > 1:
        raise CaseError(f"choose a sheet with {flag}, from {listing(map(quote, names))}")
    return names[0]


def _has_numbers(grid: Grid) -> bool:
    return any(is_number(cell) for row in grid.rows[:100] for cell in row.cells)
