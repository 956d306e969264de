"""A Ciw network: all patients see reception, then children and half the adults see a doctor.

It is a Jackson network, whose true mean waits are 1/3 at reception and 25/39 at the doctors.

mrip run examples/ciw_clinic.py:clinic --metrics node1.wait,node2.wait
"""

import ciw
from ciw.dists import Exponential

import mrip


def clinic(sim, doctors=2):
    network = ciw.create_network(
        arrival_distributions={
            "Adult": [Exponential(0.5), None],
            "Child": [Exponential(1.0), None],
        },
        service_distributions={
            "Adult": [Exponential(3.0), Exponential(1.0)],
            "Child": [Exponential(3.0), Exponential(1.0)],
        },
        routing={"Adult": [[0.0, 0.5], [0.0, 0.0]], "Child": [[0.0, 1.0], [0.0, 0.0]]},
        number_of_servers=[1, doctors],
    )
    mrip.run_ciw(sim, network)


if __name__ == "__main__":
    print(mrip.run(clinic, metrics=["node1.wait", "node2.wait"], seed=1))
