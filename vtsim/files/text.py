"""The one place where a user's file becomes text."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vtsim.errors import InputError

MAX_SCENARIO_BYTES = 10_000_000
MAX_TABLE_BYTES = 100_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_FULL_WIDTH = re.compile("[０-９Ａ-Ｚａ-ｚ．（）［］／％－]+")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


@contextmanager
def reading_from(file: object) -> Iterator[None]:
    """Say plainly why a file cannot be opened or read."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("there is no such file", "Check its name and folder.", file=file) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "that is no file name"
        raise InputError(
            f"it cannot be read: {reason.lower()}", "Name a file that you may read.", file=file
        ) from None


def read_bytes(path: Path, limit: int) -> bytes:
    with reading_from(path), path.open("rb") as file:
        # A pipe or a device has no size to ask for, so read until it is too much.
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(
            f"the file is over the limit of {limit / 1e6:.0f} MB",
            "Keep only what the run needs, with long series in CSV files.",
            file=path,
        )
    return data


def decode(data: bytes, file: object) -> str:
    """Text with plain spaces, digits and line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    Other legacy code pages agree with that one on digits and keys. Only names can differ.
    """
    text, guessed = decode_quietly(data, file)
    if guessed:
        warn_of_code_page(file)
    return text


def decode_quietly(data: bytes, file: object) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed."""
    try:
        text, guessed = data.decode(encoding_of(data)), False
    except UnicodeError:
        # Byte by byte, since a UTF-8 file may have had a few pasted in.
        text, guessed = data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252), True
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise not_text(file)
    if not text.isascii():
        text = _INVISIBLE.sub("", _SPACES.sub(" ", text))
        text = _FULL_WIDTH.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    text = re.sub("\r+\n|\r", "\n", text) if "\r" in text else text
    return re.sub("(?m)^```.*", "", text) if "```" in text else text, guessed


def not_text(file: object) -> InputError:
    remedy = "Save it as plain text, such as YAML or CSV."
    return InputError("this is not a text file", remedy, file=file)


def warn_of_code_page(file: object) -> None:
    logging.getLogger("vtsim").warning(
        "%s: this is not UTF-8, so it was read as Windows-1252. If names look wrong, save it "
        "as UTF-8.",
        file,
    )


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for zeros, encoding in (start[1::2], "utf-16-le"), (start[::2], "utf-16-be"):
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    return "utf-8"
