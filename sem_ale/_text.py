"""Text files, however they were saved."""

import codecs
import re


def is_wide(data: bytes) -> bool:
    return data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))


def lines_of(data: bytes) -> list[str]:
    """From UTF-8 or UTF-16 with any line ends. What is neither becomes U+FFFD."""
    text = data.decode("utf-16" if is_wide(data) else "utf-8-sig", "replace")
    return re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
