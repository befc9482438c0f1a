"""The format version of pickles. Version 1 did not record it."""

from typing import Any

VERSION = 4


class Versioned:
    def __getstate__(self) -> dict[str, Any]:
        return stamped(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unstamped(state))


def stamped(state: dict[str, Any]) -> dict[str, Any]:
    return {**state, "version": VERSION}


def unstamped(state: dict[str, Any]) -> dict[str, Any]:
    fields = dict(state)
    version = fields.pop("version", 1)
    if version > VERSION:
        raise ValueError(
            f"this pickle has format version {version}, but this release of lsmr reads up to "
            f"{VERSION}; upgrade lsmr"
        )
    return fields
