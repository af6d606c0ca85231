"""An opening to still fluid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..._support import checks
from ..._support.types import Function
from ...errors import InputError
from ..terms.backflow import Backflow
from ..terms.base import DiscreteTerm
from ..terms.film_outlet import FilmShear
from ..terms.radiation import RadiatingOutlet, require_absorbable
from ..terms.tailwater import Tailwater
from .condition import BY_SCALAR, SCALAR_FORMULA, Boundary, Condition


@dataclass(frozen=True)
class Outflow(Condition):
    """An opening to still fluid. Backflow through it cannot add energy.

    Args:
        pressure: The pressure outside, at the level at which the surface starts there, or else at
            the opening's top. Below that it is hydrostatic. A number or ``fn(t, x, y[, z])``. None
            is zero, or the capillary pressure of a jet that leaves here.
        parallel: Whether the fluid crosses it at right angles, which leaves a developed profile
            unbent. Otherwise it bears no shear. A film that is thinner than the gap between nodes
            passes unbent either way.
        outside: For some scalars, the value in the fluid outside: a number or ``fn(x, y[, z])``.
            It sets that fluid's weight. By default it is the first value inside, height by height.
        absorbs: The period of surface waves that are to leave by it, and not be reflected.
        angle: That between their way and its normal, in radians.
    """

    holds = "nothing"

    pressure: float | Function | None = field(default=None, metadata=SCALAR_FORMULA)
    parallel: bool = field(default=False, kw_only=True)
    outside: Mapping[str, Any] | None = field(
        default=None, kw_only=True, repr=False, metadata=BY_SCALAR
    )
    absorbs: float | None = field(default=None, kw_only=True)
    angle: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_absorbable(self.absorbs, self.angle)
        if self.absorbs and self.parallel:
            raise InputError("a wave moves up and down an opening that absorbs: drop parallel")
        if self.outside is not None:
            for name, value in checks.instance("outside", self.outside, Mapping).items():
                checks.number_or_function(f"{name!r} outside", value)
        checks.flag("parallel", self.parallel)
        if self.pressure is not None:
            checks.number_or_function("pressure", self.pressure)

    def ambient_pressure(self) -> float | Function:
        return self.pressure or 0.0

    def scalars_outside(self) -> Mapping[str, Any]:
        return self.outside or {}

    def keeps_parallel(self) -> bool:
        return self.parallel

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        assert boundary.strata is not None
        outside = Tailwater(
            boundary.name,
            boundary.line,
            boundary.strata.hydrostatics,
            boundary.strata,
            self.pressure,
            boundary.ambient,
            boundary.contacts,
        )
        terms = [outside, Backflow(boundary.faces)]
        if boundary.is_film:
            terms.append(FilmShear(boundary.faces, boundary.viscous))
        if self.absorbs:
            given = boundary.name, boundary.line, boundary.hydrostatics, boundary.start
            terms.append(RadiatingOutlet(*given, self.absorbs, self.angle or 0.0))
        return terms
