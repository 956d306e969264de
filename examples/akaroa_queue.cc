// An Akaroa2 program: the waiting time in an M/M/1 queue, which is load / (1 - load).
//
//     mrip akaroa-prefix client
//     c++ -O2 -Iclient/include examples/akaroa_queue.cc -Lclient/lib -lakaroa -o akaroa_queue
//     akrun -n 2 ./akaroa_queue 0.5
#include <algorithm>
#include <cmath>
#include <cstdlib>

#include <akaroa.H>

static double exponential(double mean) { return -mean * std::log(AkRandomReal()); }

int main(int argc, char **argv)
{
    const double load = argc > 1 ? std::atof(argv[1]) : 0.9;
    double wait = 0;
    while (!AkSimulationOver()) {
        AkObservation(wait);
        const double service = exponential(1);
        wait = std::max(0.0, wait + service - exponential(1 / load));
    }
}
