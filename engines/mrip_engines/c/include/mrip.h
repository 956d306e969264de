/* The C and C++ client of mrip. Compile mrip.c with your program, or link -lmrip, and start it with
 *
 *     mrip run -- ./program ARG...
 *
 * Make all calls from one thread. A metric's name is UTF-8, of 1 to 200 bytes.
 */
#ifndef MRIP_H
#define MRIP_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* One observation of a metric whose mean per observation is wanted. */
void mrip_observe(const char *name, double value);

/* A level, such as a queue's length, that holds from `now` on; its time average is wanted. */
void mrip_level(const char *name, double value, double now);

/* An amount of events or cost at time `now`, wanted per unit of time. */
void mrip_rate(const char *name, double amount, double now);

/* Add to both sums of the ratio (sum of y) / (sum of alpha). */
void mrip_ratio(const char *name, double y, double alpha);

/* One cycle ends and the next begins. With levels or rates, give the time. */
void mrip_regenerate(void);
void mrip_regenerate_at(double now);

/* Name a metric before its first mrip_observe, so that the run waits for it, however rare. */
void mrip_declare(const char *name);

/* Zero once the engine has enough. A program that never asks is ended inside another call. */
int mrip_running(void);

/* This copy's own random stream: a number strictly between 0 and 1, or 64 bits. */
double mrip_random(void);
uint64_t mrip_random_bits(void);

/* A seed from 1 to 2^31 - 2 for a generator of your own. No other copy in the run has it. */
uint32_t mrip_seed(void);

#ifdef __cplusplus
}
#endif
#endif
