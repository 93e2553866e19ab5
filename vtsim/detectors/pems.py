"""The workbooks of Caltrans PeMS's report *Spatial Analysis > Time Series Contours*.

Each holds one quantity on one day. The first sheet is a long table with no units or dates, and
the second describes it.
"""

import datetime
import re
from dataclasses import dataclass
from typing import Self

from vtsim.detectors.workbook import Sheet
from vtsim.files.times import parse_dates

HEADERS = {
    "Postmile (Abs)": "postmile (mi)",
    "Postmile (CA)": "county postmile",
    "AggFlow": "flow (veh)",
    "AggSpeed": "speed (mph)",
}
"""What its headers mean."""


@dataclass(frozen=True)
class Description:
    date: datetime.date | None = None
    rising: bool | None = None
    """Absolute postmiles rise to the north and to the east."""

    @classmethod
    def among(cls, sheets: list[Sheet]) -> Self:
        """From whichever sheet has the report's parameters, if any has."""
        rows = ([cell for cell in row if cell] for sheet in sheets for row in sheet[:40])
        values = {cells[0]: cells[1] for cells in rows if len(cells) == 2}
        if "PeMS version" not in values:
            return cls()
        date = parse_dates(values.get("Start Date", "").partition(" ")[0]).get("month first")
        heading = re.search(r"-([NESW])$", values.get("Segment Name", ""))
        return cls(date, heading[1] in "NE" if heading else None)
