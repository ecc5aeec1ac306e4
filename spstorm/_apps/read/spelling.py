"""This module says when two texts are the same word."""

import re
import unicodedata

_PUNCTUATION = str.maketrans("‘’“”–—", "''\"\"--")


def tidy(text: str) -> str:
    """Drop what a reader cannot see: stray spaces, and the choice between two encodings of an accent."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "")
    return " ".join(text.split())


def as_word(text: str) -> str:
    """Return a form that is the same for Yes, yes and "yes.".

    A single letter keeps its case, which often is its meaning.
    """
    text = unicodedata.normalize("NFKC", text).translate(_PUNCTUATION)
    return text.casefold().removesuffix(".") if len(text) > 1 else text


def as_name(text: str) -> str:
    """Return a form that is the same for Unit Price and unit_price."""
    if not text.isascii():  # under an ASCII locale, an argument arrives undecoded
        text = re.sub(
            "[\udc80-\udcff]+", lambda raw: raw[0].encode(errors="surrogateescape").decode(errors="replace"), text
        )
    return re.sub(r"[ _-]", "", as_word(tidy(text)).casefold())
