"""The saved format's names, and the classes that they stand for today.

Users' files hold the quoted names below, so those never change. A class may be renamed freely.
To rename an attribute, write "saved_name=attribute". To add one, put it in `absent`, with the
value that keeps an older file's numbers. Anything more needs a new version and a migration.
"""

from collections.abc import Mapping
from typing import Any

import attrs


@attrs.frozen
class Saved:
    """How one class is saved. `absent` has the values of fields that a file may lack."""

    name: str
    cls: type[Any]
    fields: str = ""
    absent: Mapping[str, object] = attrs.field(factory=dict)

    @property
    def attributes(self) -> dict[str, str]:
        """The attribute behind each saved field."""
        entries = (entry.split("=") for entry in (*self.fields.split(), *self.absent))
        return {entry[0]: entry[-1] for entry in entries}

    @property
    def defaults(self) -> dict[str, object]:
        """`absent`, by saved name."""
        return {entry.partition("=")[0]: value for entry, value in self.absent.items()}
