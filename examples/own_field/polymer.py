"""A field of one's own: the stress of a dissolved polymer, by the Oldroyd-B model."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

import sem_ale as sa


@dataclass
class Polymer(sa.Transported):
    """Its stress S is stretched by the flow, and relaxes in a `time`. `viscosity` is dynamic.

    dS/dt = L S + S L^T + (viscosity / time) (L + L^T) - S / time,  where L = grad u
    """

    components = ("xx", "xy", "yy")
    viscosity: float
    time: float

    def stress(self, at, values):
        xx, xy, yy = values
        return np.array([[xx, xy], [xy, yy]])

    def source(self, at, values):
        modulus = self.viscosity / self.time * np.eye(2)[..., None]
        half = np.einsum("ikn,kjn->ijn", at.velocity_gradient, self.stress(at, values) + modulus)
        return 2 * half[0, 0], half[0, 1] + half[1, 0], 2 * half[1, 1]

    def decay(self, at, values):
        return 1 / self.time


SOLVENT = 0.05
POLYMER = Polymer(viscosity=1.0, time=2.0)
K = np.pi / 2


def layer(elements=(2, 2), order=7):
    """A layer of depth 1 on a bed, which starts with the velocity sin(K y)."""
    mesh = sa.Mesh.box([(0, 1), (0, 1)], elements, order, periodic=[0])
    return sa.Flow(
        mesh,
        SOLVENT,
        {"bottom": sa.NoSlip(), "top": sa.FreeSurface()},
        gravity=(0, -1),
        velocity=lambda x, y: (np.sin(K * y), 0),
        scalars={"S": POLYMER},
    )


def exact(time):
    """The amplitudes of the velocity, sin(K y), and of the shear stress, cos(K y)."""
    modulus = POLYMER.viscosity / POLYMER.time
    rates = np.array([[-SOLVENT * K**2, -K], [modulus * K, -1 / POLYMER.time]])
    return expm(rates * time)[:, 0]


if __name__ == "__main__":
    flow = layer()
    sa.Simulation(flow).run(until=3)
    speed = flow.probe([(0.5, 1)])[0][0, 0]
    print(f"The layer has sprung back: its top moves at {speed:.4f}; exactly, {exact(3)[0]:.4f}")
