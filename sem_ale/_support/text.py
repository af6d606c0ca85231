"""Text from the bytes of a file."""

import io

_ENCODINGS = ["utf-8", "cp1252", "latin-1"]  # tried in turn, unless there is a byte-order mark


def text_of(data: bytes) -> str:
    from bs4.dammit import UnicodeDammit

    return str(UnicodeDammit(data, user_encodings=_ENCODINGS).unicode_markup) if data else ""


def lines_of(data: bytes) -> list[str]:
    """With any line ends. The last line is empty if the text ends with one."""
    return io.StringIO(text_of(data), newline=None).read().split("\n")
