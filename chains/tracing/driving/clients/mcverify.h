/* mcverify.h: lets mcverify find the transition matrix of a sampler in C99 or C++. MIT licence.

     static void step(long *state, int size) { ... }      changes the state in place
     int main(void) { return mcverify_serve(step); }

   A state is the whole numbers of its JSON, in order: 3 is one number, and [[0,1],[1,1]] is four.
   The step makes its draws with:

     mcverify_uniform()            a double in (0, 1)
     mcverify_integer(n)           one of 0, ..., n - 1
     mcverify_choice(weights, n)   one of 0, ..., n - 1, in proportion to n doubles
     mcverify_normal()             a standard normal

   With MCVERIFY_REPLACE defined before this header is included, calls of drand48() and rand() that follow it are
   served too, and are the C library's own in the real run. Write rand() % n as mcverify_integer(n): the low bits of a
   draw cannot be probed. The step must print nothing to standard output. */
#ifndef MCVERIFY_H
#define MCVERIFY_H

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifndef MCVERIFY_LINE
#define MCVERIFY_LINE 65536 /* the longest state, in characters */
#endif

/* One copy for all the files that include this. */
struct mcverify_session { int served; uint64_t bits; };
#ifdef _MSC_VER
__declspec(selectany)
#else
__attribute__((weak))
#endif
struct mcverify_session mcverify_now = {0, 1};

static inline double mcverify_reply(const char *file, int line) {
    char reply[64];
    printf(" # %s:%d\n", file, line);
    fflush(stdout);
    if (!fgets(reply, sizeof reply, stdin)) exit(0);
    return strtod(reply, NULL);
}

static inline double mcverify_uniform_at(const char *file, int line) {
    uint64_t z;
    if (mcverify_now.served) {
        fputs("? uniform", stdout);
        return mcverify_reply(file, line);
    }
    z = mcverify_now.bits += 0x9e3779b97f4a7c15u; /* SplitMix64 */
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return ((double)((z ^ z >> 31) >> 12) + 0.5) / 4503599627370496.0;
}

static inline long mcverify_integer_at(long n, const char *file, int line) {
    if (!mcverify_now.served) return (long)(mcverify_uniform_at(file, line) * (double)n);
    printf("? integer %ld", n);
    return (long)mcverify_reply(file, line);
}

static inline int mcverify_choice_at(const double *weights, int n, const char *file, int line) {
    double left = 0;
    int k, last = 0;
    if (mcverify_now.served) {
        fputs("? choice", stdout);
        for (k = 0; k < n; k++) printf(" %.17g", weights[k]);
        return (int)mcverify_reply(file, line);
    }
    for (k = 0; k < n; k++) left += weights[k];
    left *= mcverify_uniform_at(file, line);
    for (k = 0; k < n; k++) {
        if (weights[k] > 0) last = k;
        if ((left -= weights[k]) < 0) break;
    }
    return last;
}

static inline double mcverify_normal_at(const char *file, int line) {
    double radius;
    if (mcverify_now.served) {
        fputs("? normal", stdout);
        return mcverify_reply(file, line);
    }
    radius = sqrt(-2 * log(mcverify_uniform_at(file, line)));
    return radius * cos(6.283185307179586 * mcverify_uniform_at(file, line));
}

#define mcverify_uniform() mcverify_uniform_at(__FILE__, __LINE__)
#define mcverify_integer(n) mcverify_integer_at(n, __FILE__, __LINE__)
#define mcverify_choice(weights, n) mcverify_choice_at(weights, n, __FILE__, __LINE__)
#define mcverify_normal() mcverify_normal_at(__FILE__, __LINE__)

static inline int mcverify_serve(void (*step)(long *state, int size)) {
    static char request[MCVERIFY_LINE];
    static long state[MCVERIFY_LINE / 2];
    const char *seed = getenv("MCVERIFY_SEED"), *draws = getenv("MCVERIFY_DRAWS"), *digits = "-0123456789";
    mcverify_now.bits = seed ? strtoull(seed, NULL, 10) : 1;
    mcverify_now.served = draws && !strcmp(draws, "1");
#ifdef MCVERIFY_REPLACE
    srand((unsigned)mcverify_now.bits);
#ifndef _WIN32
    srand48((long)mcverify_now.bits);
#endif
#endif
    if (mcverify_now.served) puts("mcverify draws");
    while (fflush(stdout), fgets(request, sizeof request, stdin)) {
        char *text = strchr(request, ' '), *at, *end;
        int size = 0, k = 0;
        if (!text || !strchr(text, '\n') || text[strspn(text, " -0123456789[],\r\n")]) {
            fputs("mcverify.h: a state must be whole numbers, in under MCVERIFY_LINE characters\n", stderr);
            return 2;
        }
        for (at = text; (at = strpbrk(at, digits)) != NULL;) state[size++] = strtol(at, &at, 10);
        step(state, size);
        /* The answer has the request's id and brackets, with the new numbers in them. */
        fwrite(request, 1, (size_t)(text - request), stdout);
        for (at = text; (end = strpbrk(at, digits)) != NULL; at = end + strspn(end, digits))
            printf("%.*s%ld", (int)(end - at), at, state[k++]);
        fputs(at, stdout);
    }
    return 0;
}

#ifdef MCVERIFY_REPLACE
static inline int mcverify_rand_at(const char *file, int line) {
    return mcverify_now.served ? (int)(mcverify_uniform_at(file, line) * (RAND_MAX + 1.0)) : rand();
}
#define rand() mcverify_rand_at(__FILE__, __LINE__)
#define drand48() (mcverify_now.served ? mcverify_uniform() : drand48())
#endif

#endif
