"""Fonts for names in scripts that Matplotlib's own font lacks, such as Chinese or Japanese."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_LIKELY = ("notosans", "sourcehansans", "msyh", "yugoth", "meiryo", "malgun", "pingfang", "hira")
"""The files of the fonts that Linux, Windows and macOS usually have. They are tried first."""


def choose_fonts(figure: Figure) -> None:
    """Give each text an installed font for the letters that its own lacks, or warn of them."""
    lacking: dict[str, None] = {}
    for text in figure.findobj(Text):
        if (words := text.get_text()).isascii():
            continue
        families, missing = _families_for(words, font_manager.findfont(text.get_fontproperties()))
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
        lacking |= dict.fromkeys(missing)
    if lacking:
        _warn_once("".join(lacking))


@contextmanager
def quiet_about_glyphs() -> Iterator[None]:
    """Matplotlib would warn of each letter at each drawing. `choose_fonts` warns once of all."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@cache
def _warn_once(letters: str) -> None:
    logging.getLogger("vtsim").warning(
        "No installed font has the characters %s, so the picture shows boxes for them. "
        "Install a font for that script, such as Noto Sans, or save the picture as .svg.",
        letters[:20],
    )


@cache
def _families_for(words: str, own_file: str) -> tuple[list[str], list[str]]:
    """The families to fall back on, and the letters that none has."""
    missing = _lacks(own_file, [letter for letter in dict.fromkeys(words) if letter.isprintable()])
    families = []
    for file in _installed() if missing else ():
        if len(left := _lacks(file, missing)) < len(missing):
            # Matplotlib's list of fonts is cached, and may be older than this font.
            if all(known.fname != file for known in font_manager.fontManager.ttflist):
                font_manager.fontManager.addfont(file)
            families.append(FT2Font(file).family_name)
            if not (missing := left):
                break
    return families, missing


def _lacks(file: str, letters: list[str]) -> list[str]:
    with suppress(OSError, RuntimeError):  # A damaged font has no letters.
        font = FT2Font(file)
        if font.scalable and "Last" not in font.family_name:  # "Last Resort" fonts draw boxes.
            return [letter for letter in letters if not font.get_char_index(ord(letter))]
    return letters


@cache
def _installed() -> list[str]:
    def rank(file: str) -> tuple[bool, bool, str]:
        name = file.lower()
        return not any(likely in name for likely in _LIKELY), "bold" in name, name

    return sorted(font_manager.findSystemFonts(), key=rank)
