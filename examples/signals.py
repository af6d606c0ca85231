"""Reading a frequency off a gauge, for the examples that need one."""

import numpy as np
from scipy.optimize import curve_fit


def frequency(time, signal, guess):
    """The angular frequency of the damped cosine that fits the signal best."""

    def model(t, omega, decay, cosine, sine, mean):
        return mean + np.exp(-decay * t) * (cosine * np.cos(omega * t) + sine * np.sin(omega * t))

    return curve_fit(model, time, signal / abs(signal).max(), [guess, 0.01, 1, 0.01, 0.01])[0][0]
