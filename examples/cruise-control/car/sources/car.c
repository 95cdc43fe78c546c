/* A car on a slope, as an FMU for FMI 2. It has only the functions that slfvflow calls. */
#include <stdlib.h>

#include "fmi2Functions.h"

enum { SPEED, FORCE, SLOPE, MASS, VARIABLES }; /* the value references */
typedef struct { double value[VARIABLES]; } Car;

static const double GRAVITY = 9.81, DRAG = 0.4, ROLLING_FORCE = 150;

static double acceleration(const double *value, double speed) {
    double resistance = ROLLING_FORCE + DRAG * speed * speed;
    return (value[FORCE] - resistance) / value[MASS] - GRAVITY * value[SLOPE] / 100;
}

/* By the midpoint method. */
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real seconds, fmi2Boolean is_final) {
    double *value = ((Car *)c)->value;
    double halfway = value[SPEED] + seconds / 2 * acceleration(value, value[SPEED]);
    value[SPEED] += seconds * acceleration(value, halfway);
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging) {
    Car *car = malloc(sizeof *car);
    if (car) *car = (Car){{[SPEED] = 25, [MASS] = 1500}};
    return car;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference references[], size_t count,
                       fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= VARIABLES) return fmi2Error;
        values[i] = ((Car *)c)->value[references[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference references[], size_t count,
                       const fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= VARIABLES) return fmi2Error;
        ((Car *)c)->value[references[i]] = values[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    if (!*state && !(*state = malloc(sizeof(Car)))) return fmi2Error;
    *(Car *)*state = *(Car *)c;
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    *(Car *)c = *(Car *)state;
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    free(*state);
    *state = NULL;
    return fmi2OK;
}
