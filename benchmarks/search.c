/* The depth-first search of the lag in C, linked to the FMU's library. usage: search HORIZON */
#include <stdio.h>
#include <stdlib.h>

void *fmi2Instantiate(void);
int fmi2SetReal(void *, const unsigned *, size_t, const double *);
int fmi2GetReal(void *, const unsigned *, size_t, double *);
int fmi2DoStep(void *, double, double, int);
int fmi2GetFMUstate(void *, void **);
int fmi2SetFMUstate(void *, void *);
int fmi2FreeFMUstate(void *, void **);

static const unsigned U = 0, Y = 1;

static long passes(void *fmu, int step, int horizon, double highest) {
    if (step == horizon) return highest < 3;
    void *state = NULL;
    long found = 0;
    fmi2GetFMUstate(fmu, &state);
    for (double u = 0, y; u < 3; u++) {
        if (u) fmi2SetFMUstate(fmu, state);
        fmi2SetReal(fmu, &U, 1, &u);
        fmi2DoStep(fmu, step * 0.1, 0.1, 0);
        fmi2GetReal(fmu, &Y, 1, &y);
        found += passes(fmu, step + 1, horizon, y > highest ? y : highest);
    }
    fmi2FreeFMUstate(fmu, &state);
    return found;
}

int main(int count, char **words) { printf("%ld\n", passes(fmi2Instantiate(), 0, atoi(words[1]), 0)); }
