/* The converter behind the interface of FMI 2 for co-simulation. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "converter.h"
#include "fmi2Functions.h"

/* These two agree with modelDescription.xml. */
static const char GUID[] = "{5b0c7e52-9d41-4a6f-8c13-b0c4c0de2412}";
enum { VOLTAGE_CHANGE, LOAD_CHANGE, V_OUT, I_L, DUTY, VARIABLES };

typedef struct {
    Changes changes;
    Converter converter;
} State;

typedef struct {
    State state;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char name[];
} Instance;

static State *state_of(fmi2Component c) { return &((Instance *)c)->state; }

static fmi2Status fail(fmi2Component c, const char *cause) {
    Instance *instance = c;
    if (instance->logger) {
        instance->logger(instance->environment, instance->name, fmi2Error, "logStatusError", cause);
    }
    return fmi2Error;
}

/* Life cycle */

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging) {
    if (type != fmi2CoSimulation || strcmp(guid, GUID) != 0) return NULL;
    Instance *instance = malloc(sizeof(Instance) + strlen(name) + 1);
    if (!instance) return NULL;
    instance->logger = callbacks->logger;
    instance->environment = callbacks->componentEnvironment;
    strcpy(instance->name, name);
    fmi2Reset(instance);
    return instance;
}

fmi2Status fmi2Reset(fmi2Component c) {
    *state_of(c) = (State){.converter = converter_start()};
    return fmi2OK;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

/* Simulation */

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference references[], size_t count,
                       const fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) {
        switch (references[i]) {
            case VOLTAGE_CHANGE: state_of(c)->changes.supply = values[i]; break;
            case LOAD_CHANGE: state_of(c)->changes.load = values[i]; break;
            default: return fail(c, "only the inputs can be set");
        }
    }
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real seconds, fmi2Boolean no_rollback) {
    State *state = state_of(c);
    long periods = lround(seconds / SWITCHING_PERIOD);
    if (periods < 1 || fabs(seconds / SWITCHING_PERIOD - periods) > 1e-6) {
        return fail(c, "the step must be a multiple of the switching period, 20 us");
    }
    if (!converter_run(&state->converter, state->changes, periods)) {
        return fail(c, "the changes add up to a supply or a load of zero or less");
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference references[], size_t count,
                       fmi2Real values[]) {
    const State *state = state_of(c);
    const double variables[VARIABLES] = {
        [VOLTAGE_CHANGE] = state->changes.supply,
        [LOAD_CHANGE] = state->changes.load,
        [V_OUT] = state->converter.voltage,
        [I_L] = state->converter.current,
        [DUTY] = state->converter.duty,
    };
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= VARIABLES) return fail(c, "no variable has this value reference");
        values[i] = variables[references[i]];
    }
    return fmi2OK;
}

/* Storing and loading states, which lets scenarios share their prefixes */

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *stored) {
    if (!*stored) *stored = malloc(sizeof(State));
    if (!*stored) return fail(c, "no memory is left for a state");
    *(State *)*stored = *state_of(c);
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate stored) {
    *state_of(c) = *(State *)stored;
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *stored) {
    free(*stored);
    *stored = NULL;
    return fmi2OK;
}
