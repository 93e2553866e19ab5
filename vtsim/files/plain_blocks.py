"""Split large blocks of plain rows with Polars, which is many times faster than the csv module.

Each function gives None where a line needs more care, and the caller then takes the slow way.
"""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from vtsim.arrays import Ints
from vtsim.files.cells import TEXT, Cells


class PlainSplitter:
    def __init__(self, header: list[str], delimiter: str) -> None:
        self.header, self.delimiter = header, delimiter
        # The hashes of the kinds of row met so far, in order, and which of them are kept.
        self._seen, self._kept = np.zeros(1, dtype=np.uint64), np.zeros(1, dtype=bool)

    def sieved(
        self,
        block: bytes,
        ends: Ints,
        columns: Sequence[int],
        keeps: Callable[[tuple[str, ...]], bool],
    ) -> Ints | None:
        """The lines to keep. Only their first cells are read, and like rows are judged once."""
        frame = self._read(block, ends, columns, max(columns) + 1)
        if frame is None:
            return None
        keys = frame.select(list(map(str, columns)))
        hashes, kind_of_row = np.unique(of_row := keys.hash_rows().to_numpy(), return_inverse=True)
        if (new := hashes[~np.isin(hashes, self._seen, assume_unique=True)]).size:
            firsts = np.sort(np.unique(of_row, return_index=True)[1][np.isin(hashes, new)])
            rows = keys[firsts].fill_null("").select(pl.all().str.strip_chars()).rows()
            order = np.argsort(seen := np.append(self._seen, of_row[firsts]))
            self._seen, self._kept = seen[order], np.append(self._kept, [*map(keeps, rows)])[order]
        return np.flatnonzero(self._kept[np.searchsorted(self._seen, hashes)][kind_of_row])

    def split(
        self, block: bytes, ends: Ints, columns: Sequence[int]
    ) -> tuple[Ints, list[Cells]] | None:
        """The lines that are not empty, and their cells in these columns."""
        width = len(self.header)
        marks = (np.frombuffer(block, np.uint8) == ord(self.delimiter)).view(np.uint8)
        starts = np.append(0, ends[:-1] + 1)
        widest = 1 + int(np.add.reduceat(marks, starts, dtype="u1" if width < 128 else int).max())
        spare = range(width, widest)
        frame = self._read(block, ends, [*columns, *spare], max(width, widest))
        if frame is None or any(frame[str(column)].count() for column in spare):
            return None
        filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        frame, split = frame.filter(filled).fill_null(""), []
        for column in columns:
            texts = frame[str(column)].unique(maintain_order=True)
            codes = frame[str(column)].cast(pl.Enum(texts)).to_physical().to_numpy()
            stripped = np.array(texts.str.strip_chars().to_list(), TEXT)
            split.append(Cells(stripped, codes.astype(np.int32)))
        return np.flatnonzero(filled.to_numpy()), split

    def _read(
        self, block: bytes, ends: Ints, columns: Sequence[int], least: int
    ) -> pl.DataFrame | None:
        """With a row for each line."""
        if b"#" in block or (b'"' in block and (b' "' in block or b'" ' in block)):
            return None
        width = max(least, len(self.header), block.count(self.delimiter.encode(), 0, ends[0]) + 1)
        try:
            frame = pl.read_csv(
                block,
                has_header=False,
                separator=self.delimiter,
                schema=dict.fromkeys(map(str, range(width)), pl.String),
                columns=sorted({0, *columns}),
            )
        except pl.exceptions.PolarsError:
            return None
        is_plain = frame.height == len(ends) and not (frame["0"] == self.header[0]).any()
        return frame if is_plain else None
