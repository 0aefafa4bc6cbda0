"""Tables in CSV, TSV, spaced text and xlsx: units, losses, demand, dispatches and results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

from dispatchkit import Option, Reader, Writer

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".md", ".tex", ".xlsx", ".xlsm", "")


def _text(name: str, text: str, *choices: str) -> Option:
    return Option(name, None, text, kind=str, choices=choices)


_COLUMNS = _text("columns", "What a unit table's columns hold: all in order, or HEADING=NAME,...")
_SHEET = _text("sheet", "The workbook's sheet of units, by name or number.")
_LOSS_SHEET = _text("loss_sheet", "The sheet of loss coefficients, or none.")
_DEMAND_SHEET = _text("demand_sheet", "The sheet of demand, or none.")
_DEMAND_COLUMN = _text("demand_column", "The heading of the demand, or several to add up: A,B.")
_DEMAND_ROWS = _text(
    "demand_rows", "Add up the rows of all zones or buses under HEADING, or of HEADING=A,B."
)
_HEAT_DEMAND = Option("heat_demand", None, "MWth for a unit table: a number, or a [list].")
_DISPATCH_SHEET = _text("dispatch_sheet", "The sheet of a dispatch to check.")
_DISPATCH_COLUMN = _text("dispatch_column", "The heading of the dispatch to check, among several.")
_DECIMAL = _text("decimal", "The decimal mark, where a table leaves it open.", "point", "comma")
_DATE_ORDER = _text("date_order", "How to read 01/02/2024.", "day-first", "month-first")
_BASE_MVA = Option(
    "base_mva", None, "The base of per-unit tables; 1 for losses in 1/MW.", kind=float, minimum=1e-6
)
UNIT_OPTIONS = (_COLUMNS, _HEAT_DEMAND)


def _lazy(module: str, function: str) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        return getattr(import_module(f"{__name__}.{module}"), function)(*arguments, **options)

    return call


def dispatchkit_readers() -> Iterator[Reader]:
    losses = (_LOSS_SHEET, _BASE_MVA)
    demand = (_DEMAND_SHEET, _DEMAND_COLUMN, _DEMAND_ROWS, _DATE_ORDER)
    readers: list[tuple[str, Any, str, tuple[Option, ...]]] = [
        ("table", "case", "A table of units", (*UNIT_OPTIONS, _SHEET, *losses, *demand)),
        ("loss-table", "losses", "B, B0 and B00", losses),
        ("demand-table", "demand", "A demand profile", demand),
        ("dispatch-table", "dispatch", "Outputs to check", (_DISPATCH_SHEET, _DISPATCH_COLUMN)),
    ]
    for name, kind, description, options in readers:
        read = _lazy("readers", kind)
        yield Reader(
            name,
            kind,
            _SUFFIXES if kind == "case" else (*_SUFFIXES, ".m"),
            read,
            description=description,
            options=(*options, _DECIMAL),
            takes_variables=kind == "dispatch",
        )


def dispatchkit_writers() -> Iterator[Writer]:
    for name, description in (
        ("csv", "Tables, one below another"),
        ("xlsx", "A sheet for each table"),
    ):
        write = _lazy("write", f"write_{name}")
        requires = {"openpyxl": "dispatchkit[xlsx]"} if name == "xlsx" else {}
        yield Writer(name, "table", f".{name}", write, description=description, requires=requires)
