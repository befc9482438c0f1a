"""Pickles of format version 1 name this class. Nothing else uses it."""

from typing import Any


class Entries:
    """Loads as the fields that a Solver's pickle of version 2 holds."""

    def __new__(cls, *fields: Any) -> Any:
        return dict(
            zip(("shape", "by_columns", "values", "starts", "indices"), fields, strict=False)
        )
