/* A member of the library by itself, so that a program may have its own Uniform or Normal.
 * Nothing here needs libm, which a Makefile may name before -lakaroa or not at all. */
#include "akaroa/distributions.H"

#include <stdlib.h>

#include "akaroa/ak_message.H"
#include "mrip.h"

double Uniform(double low, double high) { return low + (high - low) * mrip_random(); }

long UniformInt(long low, long high)
{
    uint64_t count = (uint64_t)high - (uint64_t)low + 1, bits = mrip_random_bits();
    if (high < low) {
        AkMessage("UniformInt(%ld, %ld): give the lower end first.", low, high);
        exit(2);
    }
    if (count == 0) /* the whole range of 64 bits */
        return (long)bits;
    while (bits < (0 - count) % count) /* the remainder would favour small values */
        bits = mrip_random_bits();
    return (long)((uint64_t)low + bits % count);
}

/* Von Neumann's method: a falling run of uniforms from u has odd length with probability e^-u. */
static double exponential(void)
{
    double whole;
    for (whole = 0;; whole++) {
        double first = mrip_random(), last = first, next;
        int odd = 1;
        for (; (next = mrip_random()) < last; odd = !odd)
            last = next;
        if (odd)
            return whole + first;
    }
}

/* An exponential x, kept with probability exp(-(x - 1)^2 / 2), is the size of a standard normal. */
double Normal(double mean, double standard_deviation)
{
    double x;
    do
        x = exponential();
    while (2 * exponential() < (x - 1) * (x - 1));
    return mean + standard_deviation * (mrip_random() < 0.5 ? -x : x);
}
