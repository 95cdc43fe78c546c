#include "fuzzy.h"

#include <math.h>

/* Five triangular sets: negative large and small, zero, positive small and large. */
typedef enum { NL, NS, ZE, PS, PL, SETS } Set;

static const double PEAKS[SETS] = {-1, -0.5, 0, 0.5, 1};
static const double HALF_WIDTH = 0.5;

/* Push towards the target, but ease off when the error is already shrinking. */
static const Set RULES[SETS][SETS] = {
    /* change:     NL  NS  ZE  PS  PL */
    /* error NL */ {NL, NL, NL, NS, ZE},
    /* error NS */ {NL, NL, NS, ZE, PS},
    /* error ZE */ {NL, NS, ZE, PS, PL},
    /* error PS */ {NS, ZE, PS, PL, PL},
    /* error PL */ {ZE, PS, PL, PL, PL},
};

/* The outer sets take in everything beyond their peaks. */
static void fuzzify(double value, double memberships[SETS]) {
    double bounded = fmin(fmax(value, -1), 1);
    for (int set = 0; set < SETS; set++) {
        memberships[set] = fmax(1 - fabs(bounded - PEAKS[set]) / HALF_WIDTH, 0);
    }
}

double fuzzy_decide(double error, double change) {
    double of_error[SETS], of_change[SETS];
    fuzzify(error, of_error);
    fuzzify(change, of_change);
    /* Each rule weighs the product of its memberships, and these weights add up to 1. */
    double decision = 0;
    for (int row = 0; row < SETS; row++) {
        for (int column = 0; column < SETS; column++) {
            decision += of_error[row] * of_change[column] * PEAKS[RULES[row][column]];
        }
    }
    return decision;
}
