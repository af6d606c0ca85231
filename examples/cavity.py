"""The lid-driven cavity at a Reynolds number of 1000, against Botella and Peyret. 2 seconds."""

import matplotlib.pyplot as plt
import numpy as np

import sem_ale as sa

# Botella and Peyret, Comput. Fluids 27 (1998) 421, from second-hand copies of their tables.
# fmt: off
U_ON_VERTICAL = {
    0.9766: -0.6644227, 0.9688: -0.5808359, 0.9609: -0.5169277, 0.9531: -0.4723329,
    0.8516: -0.3372212, 0.7344: -0.1886747, 0.6172: -0.0570178, 0.5000: 0.0620561,
    0.4531: 0.1081999, 0.2813: 0.2803696, 0.1719: 0.3885691, 0.1016: 0.3004561,
    0.0703: 0.2228955, 0.0625: 0.2023300, 0.0547: 0.1812881,
}
V_ON_HORIZONTAL = {
    0.0312: -0.2279225, 0.0391: -0.2936869, 0.0469: -0.3553213, 0.0547: -0.4103754,
    0.0937: -0.5264392, 0.1406: -0.4264545, 0.1953: -0.3202137, 0.5000: 0.0257995,
    0.7656: 0.3253592, 0.7734: 0.3339924, 0.8437: 0.3769189, 0.9062: 0.3330442,
    0.9219: 0.3099097, 0.9297: 0.2962703, 0.9375: 0.2807056,
}
# fmt: on


def centre_lines(flow, heights, positions):
    u = flow.probe([(0.5, y) for y in heights])[0][0]
    return u, flow.probe([(x, 0.5) for x in positions])[0][1]


def cavity(order):
    breaks = [0, 0.015, 0.07, 0.2, 0.4, 0.6, 0.8, 0.93, 0.985, 1]
    square = sa.Mesh.from_breaks([breaks, breaks], order)
    walls = dict.fromkeys(["left", "right", "bottom"], sa.NoSlip())
    return sa.Flow(square, 1e-3, {"top": sa.Velocity((-1, 0)), **walls}, relaxation=None)


def run(order=10):
    flow = cavity(order)
    sa.steady_state(flow)
    ours = np.concatenate(centre_lines(flow, U_ON_VERTICAL, V_ON_HORIZONTAL))
    return flow, abs(ours - [*U_ON_VERTICAL.values(), *V_ON_HORIZONTAL.values()]).max()


if __name__ == "__main__":
    flow, error = run()
    print(f"Greatest difference on the centre lines: {error:.1e}")
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    sa.plot.field(flow, "vorticity", left, vmin=-5, vmax=5, cmap="RdBu_r")
    line = np.linspace(0, 1, 300)
    right.plot(line, np.transpose(centre_lines(flow, line, line)), label=["u(0.5, s)", "v(s, 0.5)"])
    right.plot(
        *zip(*U_ON_VERTICAL.items(), *V_ON_HORIZONTAL.items()), "k.", label="Botella and Peyret"
    )
    right.set(xlabel="s")
    right.legend()
    figure.savefig("cavity.png")
