/* Akaroa2's calls, served by mrip. Link -lakaroa and start the program with akrun. */
#ifndef MRIP_AKAROA_H
#define MRIP_AKAROA_H

#ifdef __cplusplus
extern "C" {
#endif

/* How many parameters there are. Optional when there is one. */
void AkDeclareParameters(int count);

/* One observation of parameter 1. */
void AkObservation(double value);

/* One observation of a parameter, counted from 1. */
void AkParamObservation(int parameter, double value);

/* Non-zero once the run has enough. A program that never asks is ended all the same. */
int AkSimulationOver(void);

/* This engine's own stream: strictly between 0 and 1, or an integer from 1 to 2^31 - 2. */
double AkRandomReal(void);
unsigned long AkRandom(void);

#ifdef __cplusplus
}

/* The linkage is spelt out because programs include this file inside extern "C" too. */
extern "C++" {
inline void AkObservation(int parameter, double value) { AkParamObservation(parameter, value); }
}
#endif
#endif
