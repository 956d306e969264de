// Means 3.5, 9, 3 and 0.5. The last is observed once in 5,000 rounds, and not at all at first.
#include <akaroa.H>
#include <akaroa/ak_message.H>
#include <akaroa/distributions.H>

int main()
{
    AkMessage("%d parameters", 4);
    AkDeclareParameters(4);
    for (long round = 0; !AkSimulationOver(); round++) {
        AkObservation(1, UniformInt(1, 6));
        const double deviation = Normal(10, 3) - 10;
        AkParamObservation(2, deviation * deviation);
        if (round % 3 == 0)
            AkObservation(3, Uniform(2, 4));
        if (round > 100000 && UniformInt(1, 5000) == 1)
            AkParamObservation(4, AkRandom() / 2147483647.0);
    }
}
