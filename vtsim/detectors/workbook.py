"""Spreadsheets, as the text that the table reader takes."""

import csv
import datetime
import io
import zipfile

from python_calamine import CalamineError, CalamineWorkbook

from vtsim.errors import InputError

_MAX_UNPACKED_BYTES = 500_000_000
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Sheet = list[list[str]]


def is_workbook(data: bytes) -> bool:
    return data.startswith(_SIGNATURES)


def read_sheets(data: bytes, file: str) -> list[Sheet]:
    """Every sheet that holds anything. Row numbers are those that a spreadsheet shows."""
    try:
        _check_size(data, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [
            book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        ]
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, UnicodeError, OSError):
        # zipfile raises NotImplementedError for a zip version that it does not know.
        raise InputError(
            "this workbook is damaged or locked, or is no workbook",
            "Save it again as xlsx or CSV.",
            file=file,
        ) from None
    return [[[_text(cell) for cell in row] for row in sheet] for sheet in sheets if sheet]


def as_delimited(sheet: Sheet) -> bytes:
    csv.writer(stream := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(sheet)
    return stream.getvalue().encode()


def _check_size(data: bytes, file: str) -> None:
    if zipfile.is_zipfile(stream := io.BytesIO(data)):
        size = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        if size > _MAX_UNPACKED_BYTES:
            problem = f"unpacked, this is over the limit of {_MAX_UNPACKED_BYTES / 1e6:.0f} MB"
            raise InputError(problem, "Split it into several files.", file=file)


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float):
        return f"{cell:.12g}"
    return " ".join(str(cell).split())
