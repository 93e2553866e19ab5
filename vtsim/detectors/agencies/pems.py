"""The `station_5min` files of Caltrans PeMS's clearinghouse, each a day of a whole district.

They have no header, and their stations' places are in the district's `text_meta` table. The
columns for single lanes are not read: PeMS has filled in dead lanes in its totals, and says how
much of each total it observed.
"""

import re
from dataclasses import replace

from vtsim.detectors.agencies.form import Form
from vtsim.detectors.facts import Facts
from vtsim.files.documents import Document
from vtsim.files.tables import Top

_HEADER = (
    *("timestamp", "station", "district", "freeway", "direction", "type", "length", "samples"),
    *("% observed", "flow (veh/5min)", "occupancy", "speed (mph)"),
)
_ROW = re.compile(r"\d[^,]+\d:\d\d[^,]*,\d+,\d+,\d+,[NESW],[A-Z]{2},")


def recognise(document: Document, _: list[Document]) -> Form | None:
    rows = [cells for _, cells in document.head]
    if not rows or len(rows[0]) < len(_HEADER) or not _ROW.match(",".join(rows[0])):
        return None
    width = max(52, *map(len, rows))
    header = (*_HEADER, *(f"column {at + 1}" for at in range(len(_HEADER), width)))
    return Form(Top(document, 0, header, header, 0), refine=with_direction, date_order="mdy")


def with_direction(facts: Facts) -> Facts:
    """Absolute postmiles rise to the north and to the east."""
    return replace(facts, rising=facts.heading in ("N", "E")) if facts.heading else facts
