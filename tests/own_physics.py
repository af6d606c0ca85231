"""Terms and conditions such as a user would write."""

from dataclasses import dataclass

import numpy as np

import sem_ale as sa


class Drag(sa.Term):
    def __init__(self, rate):
        self.rate = rate

    def damping(self, at):
        return self.rate(at) if callable(self.rate) else self.rate


@dataclass(frozen=True)
class RoughBed(sa.Condition):
    holds = "normal"
    coefficient: float

    def friction(self, at):
        return at.density * self.coefficient * np.hypot(*at.velocity)


@dataclass(frozen=True)
class Windy(sa.FreeSurface):
    def traction(self, at):
        return 0.6 * at.normal[1], -0.6 * at.normal[0]


class Blowing(sa.Condition):
    holds = "normal"

    def prescribed_velocity(self, at):
        return 0.5, 0.2 * at.time  # only the normal part counts


class Screen(sa.Condition):
    holds = "nothing"

    def friction(self, at):
        return 7
