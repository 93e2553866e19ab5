"""Split the lines below a header into columns, a block at a time.

Python's csv module says what a line means. Polars, which is many times faster, takes the large
blocks in which every line is a plain row, where the two agree.
"""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec

import numpy as np

from vtsim.arrays import Ints
from vtsim.errors import InputError
from vtsim.files.cells import TEXT, Cells
from vtsim.files.documents import COMMENT, Document, Row, split_lines
from vtsim.files.text import decode_quietly, warn_of_code_page

MAX_ROWS = 50_000_000
"""That are kept from one file."""
_BLOCK, _POLARS_BLOCK = 1 << 20, 1 << 23
_WORTH_POLARS = 1 << 21
"""In bytes. A smaller file is read before Polars has started."""
_LABEL = re.compile(r"\s*#([^\s#]| \d)")

Part = tuple[Ints, list[Cells]]
"""Line numbers, and the chosen columns."""


@dataclass(frozen=True)
class Sieve:
    """Which rows to keep, judging by their cells in a few columns."""

    columns: Sequence[int]
    keeps: Callable[[tuple[str, ...]], bool]


@dataclass
class Splitter:
    document: Document
    header: list[str]
    """As it is written, so that its repeats are known."""
    after: int
    """The last line that is not data."""
    columns: Sequence[int]
    labelled: bool = False
    """Whether rows begin with a name, which may be `#1`."""
    sieve: Sieve | None = None
    _commented: list[int] = field(default_factory=list)
    _guessed: bool = False

    def split(self, *, polars: bool = False) -> Part:
        parts, rows, file = [], 0, self.document.file
        for part in self._parts(polars and find_spec("polars") is not None):
            parts.append(part)
            if (rows := rows + len(part[0])) > MAX_ROWS:
                problem = f"this has more rows to keep than the limit of {MAX_ROWS:,}"
                raise InputError(problem, "Split it into several files.", file=file)
        if self._guessed:
            warn_of_code_page(file)
        if self._commented:
            logging.getLogger("vtsim").warning(
                "%s, line %d: rows that start with # are skipped as comments: %d in all. To keep "
                "one, put its first cell in quotes.",
                *(file, self._commented[0], len(self._commented)),
            )
        # One column at a time, so that the parts are freed as the whole grows.
        columns = [Cells.joined([cells.pop(0) for _, cells in parts]) for _ in self.columns]
        return np.concatenate([lines for lines, _ in parts]), columns

    def _parts(self, polars: bool) -> Iterator[Part]:
        yield self._by_csv([], 1)
        line, file = 1, self.document.file
        for block in self.document.blocks(_POLARS_BLOCK if polars else _BLOCK):
            polars &= line > 1 or len(block) > _WORTH_POLARS
            if line <= self.after or not _is_plain(block):
                text, guessed = decode_quietly(block, file)
                self._guessed |= guessed
                *above, text = text.split("\n", max(self.after + 1 - line, 0))
                line += len(above)
                block = text.encode() if line > self.after else b""
            ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
            if block and not block.isspace():
                part = self._by_polars(block, ends, line) if polars else None
                yield part or self._by_csv(decode_quietly(block, file)[0].split("\n"), line)
            line += len(ends)

    def _by_csv(self, lines: list[str], first: int) -> Part:
        numbers, rows, width, sieve = [], [], len(self.header), self.sieve
        for line, row in self._rows(lines, first):
            if len(row) != width or row[0].strip() in ("", self.header[0]):
                row = [cell.strip() for cell in row] + [""] * (width - len(row))
                if any(row[width:]):
                    raise InputError(
                        f"this row has {len(row)} cells and the header has {width}",
                        "If its numbers hold commas, put them in quotes or leave the commas out.",
                        file=self.document.file,
                        line=line,
                    )
                if not any(row) or row[:width] == self.header:
                    continue
            if not sieve or sieve.keeps(tuple([row[column].strip() for column in sieve.columns])):
                numbers.append(line)
                rows.append(row)
        cells = [Cells.of([row[column] for row in rows]) for column in self.columns]
        return np.array(numbers, dtype=np.int64), cells

    def _rows(self, lines: list[str], first: int) -> Iterator[Row]:
        delimiter, file, last = self.document.delimiter, self.document.file, first - 1
        least = max(len(self.header) - 1, 1)
        for at in [at for at, text in enumerate(lines) if "#" in text or "sep=" in text]:
            text = lines[at]
            if COMMENT.match(text) and not (
                self.labelled and _LABEL.match(text) and delimiter in text
            ):
                lines[at] = ""
                if text.count(delimiter) >= least and re.search(r"\d", text):
                    self._commented.append(first + at)
        for line, row in split_lines(lines, delimiter, file, first):
            if line > last + 1:
                spanned = lines[last + 1 - first : line + 1 - first]
                if sum(text.count(delimiter) >= least for text in spanned) > 1:
                    problem = "a quotation mark here is not closed, and hides the rows below"
                    raise InputError(problem, "Close it or remove it.", file=file, line=last + 1)
            last = line
            yield line, row

    def _by_polars(self, block: bytes, ends: Ints, first: int) -> Part | None:
        """None if any line needs more care."""
        import polars as pl

        delimiter, width = self.document.delimiter, len(self.header)
        starts = np.append(0, ends[ends < len(block) - 1] + 1)
        marks = (np.frombuffer(block, np.uint8) == ord(delimiter)).view(np.uint8)
        widths = np.add.reduceat(marks, starts, dtype=np.uint8 if width < 128 else int) + 1
        padded_quotes = b'"' in block and (b' "' in block or b'" ' in block)
        if widths.max() > width + 1 or b"#" in block or padded_quotes:
            return None
        names = [str(column) for column in range(max(width, int(widths.max())))]
        try:
            frame = pl.read_csv(
                block,
                has_header=False,
                separator=delimiter,
                schema=dict.fromkeys(names, pl.String),
                columns=sorted({0, *self.columns, *range(width, len(names))}),
            )
        except pl.exceptions.PolarsError:
            return None
        too_wide = any(frame[name].count() for name in names[width:])
        if frame.height != len(starts) or too_wide or (frame["0"] == self.header[0]).any():
            return None
        frame = frame.with_row_index("line", first)
        frame = frame.filter(pl.any_horizontal(pl.exclude("line").is_not_null())).fill_null("")
        if self.sieve:
            kinds = frame.select(keys := [names[at] for at in self.sieve.columns]).unique()
            kept = map(self.sieve.keeps, kinds.select(pl.all().str.strip_chars()).rows())
            frame = frame.join(kinds.filter(list(kept)), on=keys, how="semi").sort("line")
        columns = []
        for column in self.columns:
            texts = frame[names[column]].unique(maintain_order=True)
            codes = frame[names[column]].cast(pl.Enum(texts)).to_physical().to_numpy()
            stripped = np.array(texts.str.strip_chars().to_list(), TEXT)
            columns.append(Cells(stripped, codes.astype(np.int32)))
        return frame["line"].to_numpy().astype(np.int64), columns


def _is_plain(block: bytes) -> bool:
    """Whether decoding would change no cell and no line number."""
    if not block.isascii() or any(odd in block for odd in (b"\x00", b"\x1a", b"`")):
        return False
    return b"\r" not in block or block.count(b"\r") == block.count(b"\r\n")
