"""What the user says about detector files, where the files themselves do not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Hints:
    columns: Mapping[str, str] = field(default_factory=dict)
    """A header for each role, such as ``{"flow": "Total"}``."""
    units: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    """dmy or mdy."""
    decimal: str | None = None
    """point or comma."""
    stations: Sequence[Path] = ()
    """Tables that give each station's place, type, lanes and name."""
    road: str | None = None
    heading: str | None = None
    from_post: str | None = None
    to_post: str | None = None
    every: str | None = None
    """The length to which intervals are joined. By default, shorter ones become 5 minutes."""
    timezone: str | None = None
