"""One day of a news-stand, as a function that knows nothing of mrip.

With 10 papers and a mean demand of 10, the true mean profit is 3.749.

mrip run examples/replications.py:one_day -p papers=10
"""

import numpy as np


def one_day(seed, papers=10, mean_demand=10.0):
    demand = np.random.default_rng(seed).poisson(mean_demand)
    sold = min(demand, papers)
    return {
        "profit": 1.0 * sold - 0.5 * papers,
        "sold_out": demand >= papers,
        "turned_away": demand - papers if demand > papers else None,  # on days when any were
    }
