"""Users' files as clean tables."""

from ev2marl.readers.records import Record, read_records

__all__ = ["Record", "read_records"]
