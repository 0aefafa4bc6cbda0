"""Formats that are recognised but not read, so that the error can name them and give advice."""

from __future__ import annotations

import re

_TO_MATPOWER = "convert it to a MATPOWER case"
_TO_TABLE = "save its table as CSV or xlsx"
_BY_SUFFIX = {
    (".raw", ".rawx", ".sav", ".dyr"): ("a PSS/E file", _TO_MATPOWER),
    (".aux", ".pwb"): ("a PowerWorld file", _TO_MATPOWER),
    (".epc",): ("a PSLF file", _TO_MATPOWER),
    (".cdf",): ("in the IEEE Common Data Format", _TO_MATPOWER),
    (".uct", ".ucte"): ("a UCTE file", _TO_MATPOWER),
    (".xiidm",): ("a PowSyBl file", _TO_MATPOWER),
    (".dgs", ".pfd"): ("a PowerFactory file", _TO_MATPOWER),
    (".dss",): ("an OpenDSS script", _TO_MATPOWER),
    (".gms", ".gdx"): ("a GAMS file", _TO_TABLE),
    (".h5", ".hdf5"): ("an HDF5 file", "if it is PyPSA's, export it to netCDF"),
    (".p", ".pkl", ".pickle"): ("a Python pickle, which could run code", _TO_TABLE),
    (".parquet", ".feather"): ("an Arrow table", "pass it to dispatchkit.load as a DataFrame"),
    (".xls", ".xlsb"): ("an old or binary Excel workbook", "save it as a plain xlsx"),
    (".ods",): ("an OpenDocument spreadsheet", _TO_TABLE),
    (".pdf", ".doc", ".docx"): ("a document", _TO_TABLE),
    (".zip", ".gz", ".7z"): ("an archive", "unpack it"),
}
_BY_CONTENT = {
    rb'"thermal_generators"\s*:': ("a pglib-uc case", _TO_TABLE),
    rb"pandapowerNet|\bext_grid\b": ("a pandapower network", _TO_MATPOWER),
    rb'"per_unit"\s*:': ("a PowerModels network", _TO_MATPOWER),
    rb'"Time horizon \(': ("a UnitCommitment.jl case", _TO_TABLE),
    rb'"time_series_input"\s*:': ("a GO Competition case", _TO_TABLE),
    rb'"elements"\s*:\s*\{': ("an Egret model", _TO_MATPOWER),
    rb"BUS DATA FOLLOWS": _BY_SUFFIX[".cdf",],
    rb"(?i:END OF BUS DATA)": ("a PSS/E file", _TO_MATPOWER),
    rb"\bparam\b[^=;]{1,200}:=": ("an AMPL or Pyomo data file", _TO_TABLE),
}
_SEARCHED_BYTES = 4_000_000


def _refusal(what: str, advice: str) -> str:
    return f"this is {what}, which dispatchkit does not read; {advice}"


def refusal_by_suffix(suffix: str) -> str | None:
    return next(
        (_refusal(*known) for suffixes, known in _BY_SUFFIX.items() if suffix in suffixes), None
    )


def refusal_by_content(data: bytes) -> str | None:
    """The message for a file that no reader could read, if its content shows its format."""
    start = data[:_SEARCHED_BYTES]
    return next(
        (_refusal(*known) for pattern, known in _BY_CONTENT.items() if re.search(pattern, start)),
        None,
    )
