#include "converter.h"

#include "fuzzy.h"

static const double NOMINAL_SUPPLY = 24, NOMINAL_LOAD = 10, TARGET = 12;
static const double INDUCTANCE = 2.65e-3, CAPACITANCE = 2.2e-3;
static const double INDUCTOR_RESISTANCE = 0.52, SWITCH_RESISTANCE = 0.2;

static const int PERIODS_A_CONTROL_STEP = 10, PERIODS_A_CHANGE = 500;
static const double LARGE_ERROR = 2, LARGE_ERROR_CHANGE = 0.2, LARGE_DUTY_CHANGE = 0.0018;
static const double HIGHEST_DUTY = 0.95;

static const int SUBSTEPS = 8; /* of integration, each time the switch opens or closes */

/* What the inductor and the capacitor see while the switch stays as it is. */
typedef struct {
    double source, resistance, load;
} Circuit;

typedef struct {
    double current, voltage;
} Point;

static double larger(double a, double b) { return a > b ? a : b; }

static double smaller(double a, double b) { return a < b ? a : b; }

static Point slope(Circuit circuit, Point at) {
    double current = larger(at.current, 0); /* the diode blocks a reverse current */
    return (Point){
        .current = (circuit.source - circuit.resistance * current - at.voltage) / INDUCTANCE,
        .voltage = (current - at.voltage / circuit.load) / CAPACITANCE,
    };
}

static Point move(Point from, Point rate, double seconds) {
    return (Point){from.current + seconds * rate.current, from.voltage + seconds * rate.voltage};
}

/* Hold the switch closed or open for a while, by the midpoint method. */
static void hold_switch(Converter *converter, int closed, double seconds) {
    Circuit circuit = {
        .source = closed ? NOMINAL_SUPPLY * converter->supply / 100 : 0,
        .resistance = INDUCTOR_RESISTANCE + (closed ? SWITCH_RESISTANCE : 0),
        .load = NOMINAL_LOAD * converter->load / 100,
    };
    Point now = {converter->current, converter->voltage};
    double substep = seconds / SUBSTEPS;
    for (int i = 0; i < SUBSTEPS; i++) {
        Point halfway = move(now, slope(circuit, now), substep / 2);
        now = move(now, slope(circuit, halfway), substep);
        now.current = larger(now.current, 0);
    }
    converter->current = now.current;
    converter->voltage = now.voltage;
}

static void control(Converter *converter) {
    double error = TARGET - converter->voltage;
    double change = error - converter->last_error;
    double push = fuzzy_decide(error / LARGE_ERROR, change / LARGE_ERROR_CHANGE);
    converter->duty = smaller(larger(converter->duty + LARGE_DUTY_CHANGE * push, 0), HIGHEST_DUTY);
    converter->last_error = error;
}

Converter converter_start(void) {
    double current = TARGET / NOMINAL_LOAD;
    return (Converter){
        .supply = 100,
        .load = 100,
        .current = current,
        .voltage = TARGET,
        .duty = (TARGET + INDUCTOR_RESISTANCE * current) /
                (NOMINAL_SUPPLY - SWITCH_RESISTANCE * current),
    };
}

int converter_run(Converter *converter, Changes changes, long periods) {
    for (long end = converter->periods + periods; converter->periods < end; converter->periods++) {
        if (converter->periods % PERIODS_A_CHANGE == 0) {
            converter->supply += changes.supply;
            converter->load += changes.load;
            if (!(converter->supply > 0 && converter->load > 0)) return 0;
        }
        if (converter->periods % PERIODS_A_CONTROL_STEP == 0) control(converter);
        hold_switch(converter, 1, converter->duty * SWITCHING_PERIOD);
        hold_switch(converter, 0, (1 - converter->duty) * SWITCHING_PERIOD);
    }
    return 1;
}
