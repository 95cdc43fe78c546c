/* An FMU like the models of plant.py. Every variable is a double, found by its value reference. */
#include <stdlib.h>

#define LAG 0.45

enum { X, TOTAL, HIGH, FLOW, HEAT, MODE, DOOR, GAIN, BIAS, VARIABLES };
enum { OK };
typedef struct { double v[VARIABLES]; } Plant;

static double drive(const double *v) {
    return v[FLOW] + (v[HEAT] - 200) / 170 - 0.37 * v[MODE] + 0.83 * v[DOOR];
}

Plant *fmi2Instantiate(const char *name, int kind, const char *guid, const char *resources,
                       const void *callbacks, int visible, int logging) {
    Plant *plant = calloc(1, sizeof *plant);
    plant->v[GAIN] = 1;
    return plant;
}

int fmi2SetupExperiment(Plant *plant, int has_tolerance, double tolerance, double start,
                        int has_stop, double stop) { return OK; }
int fmi2EnterInitializationMode(Plant *plant) { return OK; }

int fmi2ExitInitializationMode(Plant *plant) {
    double *v = plant->v;
    v[X] = v[BIAS] / 130 + drive(v) / 3;
    v[HIGH] = v[X] > 0.777;
    return OK;
}

int fmi2DoStep(Plant *plant, double time, double step, int is_final) {
    double *v = plant->v;
    v[X] = LAG * v[X] + 0.53 * v[GAIN] * drive(v);
    v[TOTAL] += v[X] * step + time / 97;
    v[HIGH] = v[X] > 0.777;
    return OK;
}

int fmi2Terminate(Plant *plant) { return OK; }
void fmi2FreeInstance(Plant *plant) { free(plant); }

#define ACCESSORS(Kind, type)                                                                  \
    int fmi2Get##Kind(Plant *plant, const unsigned references[], size_t count, type values[]) { \
        for (size_t n = 0; n < count; n++) values[n] = plant->v[references[n]];                \
        return OK;                                                                             \
    }                                                                                          \
    int fmi2Set##Kind(Plant *plant, const unsigned references[], size_t count, type values[]) { \
        for (size_t n = 0; n < count; n++) plant->v[references[n]] = values[n];                \
        return OK;                                                                             \
    }
ACCESSORS(Real, double)
ACCESSORS(Integer, int)
ACCESSORS(Boolean, int)

int fmi2GetFMUstate(Plant *plant, Plant **state) {
    if (!*state) *state = malloc(sizeof *plant);
    **state = *plant;
    return OK;
}

int fmi2SetFMUstate(Plant *plant, Plant *state) {
    *plant = *state;
    return OK;
}

int fmi2FreeFMUstate(Plant *plant, Plant **state) {
    free(*state);
    *state = NULL;
    return OK;
}
