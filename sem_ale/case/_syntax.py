"""Why a line is not TOML, for the ways in which people write numbers and names elsewhere."""

import re

_VALUE = r"[=\[,]\s*"
_HINTS = [  # for what is outside quotes and comments
    (r"[\u2018\u2019\u201c\u201d]", 'Write straight quotes, as in "Slip".'),
    (r"\u00a0", "Replace the no-break space by a plain one."),
    (r"\u2212", "Write a hyphen for a minus."),
    (r"=\s*[-+]?\d+,\d|\d,0\d", "Write decimals with a point, as in 0.001."),
    (_VALUE + r"[-+]?\.\d", "A number needs a digit before its point, as in 0.001."),
    (_VALUE + r"[-+]?\d+\.(?!\d)", "A number needs a digit after its point, as in 1.0e-3."),
    (_VALUE + r"[-+]?[\d.]+[dD][-+]?\d", "Write an exponent with e, as in 1e-3."),
    (r"=\s*(?!true|false)(?i:true|false)\b", "Write true and false in lower case."),
    (r"=[^=]*[\w)]\s*[*/^(+]", 'Put a formula or a path in quotes, as in "1 / 1000".'),
    (
        r"(=|=\s*\[[^\]=]*?)\s*\b(?!true|false|inf|nan)[^\W\d]",
        'Put a name in quotes, as in "Slip".',
    ),
    (r"=\s*\(", "Write a list in square brackets, as in [0, -9.81]."),
    (r"^\s*[\w.]+\s*:", "Write = between a key and its value."),
]


def hint(error: Exception, lines: list[str]) -> str:
    """With a blank before it, if there is one."""
    place = re.search(r"line (\d+)", str(error))
    line = lines[min(int(place[1]), len(lines)) - 1] if place else "".join(lines).rstrip()[-200:]
    bare = re.sub(r"""("[^"]*"|'[^']*')|#.*""", lambda found: '""' if found[1] else "", line)
    for pattern, advice in _HINTS:
        if re.search(pattern, bare[:1000]):
            return f" {advice}"
    return " In a path, write / for \\." if "\\" in line else ""
