/* The same ring in C, or C++, with the header that `mcverify header` writes. Its argument is the temperature. */
#define MCVERIFY_REPLACE
#include "mcverify.h"

static const double energy[] = {0, 1.5, 0.5, 2};
static double temperature = 1;

static void step(long *state, int size) {
    long x = state[size - 1], y = (x + 2 * mcverify_integer(2) + 3) % 4;
    if (drand48() < exp((energy[x] - energy[y]) / temperature)) state[size - 1] = y;
}

int main(int argc, char **argv) {
    if (argc > 1) temperature = atof(argv[1]);
    return mcverify_serve(step);
}
