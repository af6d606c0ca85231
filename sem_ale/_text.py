"""Text from the bytes of a file."""

import io

_ENCODINGS = ["utf_8", "utf_16", "cp1252", "latin_1"]  # the last takes any bytes at all


def text_of(data: bytes) -> str:
    from charset_normalizer import from_bytes

    return str(
        from_bytes(data, cp_isolation=_ENCODINGS, threshold=1e9, preemptive_behaviour=False).best()
    )


def lines_of(data: bytes) -> list[str]:
    """With any line ends. The last line is empty if the text ends with one."""
    return io.StringIO(text_of(data), newline=None).read().split("\n")
