/* Metropolis for the weights 1, 2, 3, 4, speaking mcverify's line protocol.
   With any argument it has a fault: it reflects a proposal that is out of range. */
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    (void)argv;
    const char *seed = getenv("MCVERIFY_SEED");
    long id;
    int x;
    srand48(seed ? atol(seed) : 0);
    while (scanf("%ld %d", &id, &x) == 2) {
        int y = drand48() < 0.5 ? x - 1 : x + 1;
        if (y < 0 || y > 3) y = argc > 1 ? 2 * x - y : x;
        printf("%ld %d\n", id, drand48() * (x + 1) < y + 1 ? y : x);
        fflush(stdout);
    }
    return 0;
}
