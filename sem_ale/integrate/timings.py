"""Where the time goes."""

from time import perf_counter

from .._core.program import Program
from .._core.tape import charge


class Timings(dict[str, float]):
    """Wall-clock seconds spent in each part of a simulation. Prints as a table."""

    last = 0.0
    """:meta private:"""

    def start(self) -> None:
        self.last = perf_counter()

    def lap(self, name: str) -> None:
        """Charge `name` with the time since the last lap."""
        charge(perf_counter, self, name)

    def plan_lap(self, program: Program, name: str) -> None:
        """:meta private:"""
        program.call(charge, perf_counter, self, name)

    def __repr__(self) -> str:
        total = sum(self.values())
        rows = [*sorted(self.items(), key=lambda item: -item[1]), ("total", total)]
        return "\n".join(f"{name:<16}{t:9.3f} s {t / (total or 1):6.0%}" for name, t in rows)
