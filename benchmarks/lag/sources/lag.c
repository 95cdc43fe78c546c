/* A first-order lag, whose step is almost free. The header is left out, to keep the stubs short. */
#include <stdlib.h>

typedef struct { double value[2]; } State; /* by value reference: u and y */

void *fmi2Instantiate(void) { return calloc(1, sizeof(State)); }
void fmi2FreeInstance(State *s) { free(s); }

int fmi2SetReal(State *s, const unsigned *references, size_t count, const double *values) {
    for (size_t i = 0; i < count; i++) s->value[references[i]] = values[i];
    return 0;
}

int fmi2GetReal(State *s, const unsigned *references, size_t count, double *values) {
    for (size_t i = 0; i < count; i++) values[i] = s->value[references[i]];
    return 0;
}

int fmi2DoStep(State *s, double time, double seconds, int no_rollback) {
    s->value[1] += seconds * (s->value[0] - s->value[1]);
    return 0;
}

int fmi2GetFMUstate(State *s, State **stored) {
    if (!*stored && !(*stored = malloc(sizeof *s))) return 3;
    **stored = *s;
    return 0;
}

int fmi2SetFMUstate(State *s, State *stored) { *s = *stored; return 0; }
int fmi2FreeFMUstate(State *s, State **stored) { free(*stored); *stored = NULL; return 0; }

#define DONE(name) int fmi2##name(void) { return 0; }
DONE(SetupExperiment) DONE(EnterInitializationMode) DONE(ExitInitializationMode) DONE(Terminate)

#define UNUSED(name) int fmi2##name(void) { return 3; }
UNUSED(GetTypesPlatform) UNUSED(GetVersion) UNUSED(SetDebugLogging) UNUSED(Reset) UNUSED(CancelStep)
UNUSED(GetInteger) UNUSED(GetBoolean) UNUSED(GetString) UNUSED(GetDirectionalDerivative)
UNUSED(SetInteger) UNUSED(SetBoolean) UNUSED(SetString) UNUSED(SetRealInputDerivatives)
UNUSED(SerializedFMUstateSize) UNUSED(SerializeFMUstate) UNUSED(DeSerializeFMUstate)
UNUSED(GetRealOutputDerivatives) UNUSED(GetStatus) UNUSED(GetRealStatus) UNUSED(GetIntegerStatus)
UNUSED(GetBooleanStatus) UNUSED(GetStringStatus)
