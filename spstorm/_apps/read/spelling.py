"""When two texts are the same word."""

import re
import unicodedata

_PUNCTUATION = str.maketrans("‘’“”–—", "''\"\"--")


def tidy(text: str) -> str:
    """Drop what a reader cannot see: stray spaces, and the choice between two encodings of an accent."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFC", text).replace("\u200b", "")).split())


def as_word(text: str) -> str:
    """The same for Yes, yes and "yes.". Single letters keep their case: there it often is the meaning."""
    text = unicodedata.normalize("NFKC", text).translate(_PUNCTUATION)
    return text.casefold().removesuffix(".") if len(text) > 1 else text


def as_name(text: str) -> str:
    """The same for Unit Price and unit_price."""
    if not text.isascii():  # under an ASCII locale, an argument arrives undecoded
        text = re.sub(
            "[\udc80-\udcff]+", lambda raw: raw[0].encode(errors="surrogateescape").decode(errors="replace"), text
        )
    return re.sub(r"[ _-]", "", as_word(tidy(text)).casefold())
