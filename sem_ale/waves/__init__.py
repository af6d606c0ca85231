"""Water waves to start a flow, drive an inlet or a paddle, or fill a zone; and their analysis.

All travel towards +x over a flat bed, with their still level at z = 0 unless it is set or found
to be elsewhere.
"""

from ._analysis import Reflection, Spectrum, harmonics, reflection, spectrum
from ._linear import Irregular
from ._recorded import Recorded
from ._steady import Regular, Solitary
from ._theory import breaking_height, wavenumber
from ._wave import Wave

__all__ = [
    "Irregular",
    "Recorded",
    "Reflection",
    "Regular",
    "Solitary",
    "Spectrum",
    "Wave",
    "breaking_height",
    "harmonics",
    "reflection",
    "spectrum",
    "wavenumber",
]
