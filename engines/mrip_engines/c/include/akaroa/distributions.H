/* Random variates from the engine's own stream. */
#ifndef MRIP_AKAROA_DISTRIBUTIONS_H
#define MRIP_AKAROA_DISTRIBUTIONS_H

#ifdef __cplusplus
extern "C" {
#endif

double Uniform(double low, double high);

/* Both ends are included. */
long UniformInt(long low, long high);

double Normal(double mean, double standard_deviation);

#ifdef __cplusplus
}
#endif
#endif
