/* Plain C that never calls AkSimulationOver, and prints what looks like observations. */
#include <akaroa.H>
#include <akaroa/ak_message.H>
#include <akaroa/distributions.H>
#include <stdio.h>

int main(void)
{
    double x = 50;
    int i;
    AkMessage("starting from %g\n", x);
    for (i = 0; i < 100; i++)
        printf("count %d\nload 0,9\n", i);
    fflush(stdout);
    for (;;) { /* an autoregression with mean 2 / (1 - 0.5) */
        x = 0.5 * x + Normal(2, 3);
        AkObservation(x);
    }
}
