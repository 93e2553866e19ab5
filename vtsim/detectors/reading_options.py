"""What the user says about detector files, where the files themselves do not."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Hints:
    columns: Mapping[str, str] = field(default_factory=dict)
    """A header for each role, such as ``{"flow": "Total"}``."""
    units: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    """dmy or mdy."""
    decimal: str | None = None
    """point or comma."""
