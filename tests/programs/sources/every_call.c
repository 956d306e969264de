/* An M/M/1 queue at load 0.5 through every call of mrip.h or, with -DTEXT, as the same lines.
 * The number in system averages 1, departures 0.5 a unit of time, and busy time 0.5. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef TEXT
#define mrip_level(name, x, now) printf("level %s %.17g %.17g\n", name, (double)(x), now)
#define mrip_rate(name, x, now) printf("rate %s %.17g %.17g\n", name, (double)(x), now)
#define mrip_ratio(name, y, alpha) printf("ratio %s %.17g %.17g\n", name, y, alpha)
#define mrip_observe(name, x) printf("%s %.17g\n", name, (double)(x))
#define mrip_regenerate_at(now) printf("regenerate %.17g\n", now)
#define mrip_seed() atol(getenv("MRIP_SEED"))
#else
#include "mrip.h"
#endif

int main(void)
{
    double now = 0;
    int inside = 0;
    srand48(mrip_seed());
    mrip_level("in_system", 0, now);
    for (;;) {
        double total = inside ? 1.5 : 0.5, step = -log(1 - drand48()) / total;
        now += step;
        mrip_ratio("busy", inside ? step : 0.0, step);
        if (drand48() * total < 0.5) {
            if (inside == 0)
                mrip_regenerate_at(now);
            mrip_observe("found_by_an_arriving_customer", inside++);
        } else {
            inside--;
            mrip_rate("departures", 1, now);
        }
        mrip_level("in_system", inside, now);
    }
}
