/* Akaroa2's calls on top of mrip.h. Parameter i is the metric "param<i>". */
#include "akaroa.H"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "akaroa/ak_message.H"
#include "mrip.h"

enum { MAX_PARAMETERS = 4096 };

static char names[MAX_PARAMETERS][20];
static int declared;

void AkMessage(const char *format, ...)
{
    char text[4096];
    va_list arguments;
    int length;
    va_start(arguments, format);
    length = vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (length > 0 && length < (int)sizeof text && text[length - 1] == '\n')
        text[length - 1] = '\0';
    if (length >= 0)
        fprintf(stderr, "%s\n", text);
}

void AkDeclareParameters(int count)
{
    if (count < 1 || count > MAX_PARAMETERS) {
        AkMessage("AkDeclareParameters(%d): give a number from 1 to %d.", count, MAX_PARAMETERS);
        exit(2);
    }
    if (declared && count != declared) {
        AkMessage("AkDeclareParameters(%d) came when the number of parameters was already %d. "
                  "Call it once, before the first observation.", count, declared);
        exit(2);
    }
    for (; declared < count; declared++) {
        snprintf(names[declared], sizeof *names, "param%d", declared + 1);
        mrip_declare(names[declared]);
    }
}

void AkParamObservation(int parameter, double value)
{
    if (!declared)
        AkDeclareParameters(1);
    if (parameter < 1 || parameter > declared) {
        AkMessage("An observation of parameter %d, but parameters go from 1 to %d. "
                  "Count from 1, and give their number to AkDeclareParameters first.",
                  parameter, declared);
        exit(2);
    }
    mrip_observe(names[parameter - 1], value);
}

void AkObservation(double value) { AkParamObservation(1, value); }

int AkSimulationOver(void) { return !mrip_running(); }

double AkRandomReal(void) { return mrip_random(); }

unsigned long AkRandom(void)
{
    unsigned long bits;
    do
        bits = (unsigned long)(mrip_random_bits() >> 33);
    while (bits == 0 || bits == 0x7fffffffUL);
    return bits;
}
