"""The recursion of a first-order autoregression."""

from mrip_engines.models.kernels import kernel
from mrip_engines.models.system import Floats


@kernel
def accumulate(noise: Floats, phi: float, deviation: float) -> float:
    """Turn noise into deviations from the mean, in place, and return the last."""
    for i in range(noise.size):
        deviation = phi * deviation + noise[i]
        noise[i] = deviation
    return deviation
