"""Opening a network quietly, within limits, and without touching the user's own object."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dispatchkit import CaseError, DispatchError, Source, require

_MOST_VALUES = 20_000_000
_MOST_FOLDER_MIB = 128


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    logger = logging.getLogger("pypsa")
    level = logger.level
    with warnings.catch_warnings(action="ignore"):
        pypsa = require("pypsa", "dispatchkit[pypsa]")
        logger.setLevel(logging.ERROR)
        try:
            # Reading a file would otherwise ask GitHub for PyPSA's newest version.
            with pypsa.option_context("general.allow_network_requests", False):
                yield _network(pypsa, source)
        finally:
            logger.setLevel(level)


def _network(pypsa: Any, source: Source) -> Any:
    if isinstance(source.item, pypsa.Network):
        return source.item
    network = pypsa.Network()
    try:
        if source.item is not None:
            size = sum(file.stat().st_size for file in source.item.glob("*.csv"))
            if size > _MOST_FOLDER_MIB * 2**20:
                raise CaseError(f"its tables are above the limit of {_MOST_FOLDER_MIB} MiB")
            network.import_from_csv_folder(source.item)
        else:
            import xarray

            with xarray.open_dataset(Path(source.name).resolve()) as dataset:
                if sum(array.size for array in dataset.variables.values()) > _MOST_VALUES:
                    raise CaseError(f"it has more than {_MOST_VALUES:,} values, which is the limit")
                network.import_from_netcdf(dataset)
    except DispatchError:
        raise
    except Exception as error:  # PyPSA has no error class of its own for a damaged file
        cause = f"{type(error).__name__}: {str(error)[:100]!r}"
        raise CaseError(f"PyPSA cannot read this as a network ({cause})") from None
    return network
