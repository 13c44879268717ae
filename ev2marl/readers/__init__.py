"""Users' files as clean tables, each with a report of how it was understood."""

from ev2marl.readers.api import (
    inspect_file,
    read_carbon,
    read_power,
    read_price_table,
    read_prices,
    read_sessions,
)
from ev2marl.readers.records import Record, read_records
from ev2marl.readers.report import Report
from ev2marl.readers.timeseries.intervals import on_regular_grid

__all__ = [
    "Record",
    "Report",
    "inspect_file",
    "on_regular_grid",
    "read_carbon",
    "read_power",
    "read_price_table",
    "read_prices",
    "read_records",
    "read_sessions",
]
