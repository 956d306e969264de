/* The waiting time in an M/M/1 queue, which is load / (1 - load).
 *
 *     mrip akaroa-prefix client
 *     cc -O2 -Iclient/include examples/single_server.c -Lclient/lib -lmrip -lm -o single_server
 *     mrip run -- ./single_server 0.8
 */
#include <math.h>
#include <stdlib.h>

#include "mrip.h"

static double exponential(double mean) { return -mean * log(mrip_random()); }

int main(int argc, char **argv)
{
    double load = argc > 1 ? atof(argv[1]) : 0.9, wait = 0;
    while (mrip_running()) {
        if (wait == 0)
            mrip_regenerate();
        mrip_observe("wait", wait);
        wait += exponential(1);
        wait -= exponential(1 / load);
        if (wait < 0)
            wait = 0;
    }
    return 0;
}
