/* Catches SIGTERM and goes on, as does a child of its own. Both add their ids to a file. */
#include <akaroa.H>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static void go_on(int number) { signal(number, go_on); }

int main(int argc, char **argv)
{
    FILE *ids;
    int is_child;
    if (argc < 2)
        return 2;
    go_on(SIGTERM);
    is_child = fork() == 0;
    ids = fopen(argv[1], "a");
    fprintf(ids, "%ld\n", (long)getpid());
    fclose(ids);
    while (!is_child && !AkSimulationOver())
        AkObservation(AkRandomReal());
    for (;;)
        pause();
}
