import numpy as np


def service_time():
    return np.random.exponential()
