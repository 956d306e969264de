"""An M/M/c queue in salabim. With two clerks at a load of 0.5, the true mean wait is 1/3.

mrip run examples/salabim_queue.py:bank -p clerks=2
"""

import salabim

import mrip


class Customer(salabim.Component):
    def process(self, counter):
        self.request(counter)
        self.hold(salabim.Exponential(1.0))


def bank(sim, clerks=2, load=0.5):
    env = salabim.Environment(random_seed=sim.seed)  # its default seed is the same every time
    counter = salabim.Resource(capacity=clerks)
    mrip.watch(sim, counter, regenerate=True)
    salabim.ComponentGenerator(
        Customer, iat=salabim.Exponential(rate=load * clerks), counter=counter
    )
    env.run()


bank.first_block = 200  # an Environment is slow to make, so let each simulate many cycles

if __name__ == "__main__":
    print(mrip.run(bank, precision=0.1, seed=1))
