/* A switched buck converter under fuzzy control, in volts, amperes, ohms and seconds. */

#ifndef CONVERTER_H
#define CONVERTER_H

#define SWITCHING_PERIOD 20e-6

/* The whole state, with no pointers, so that assignment copies it. */
typedef struct {
    double supply, load;     /* in percent of nominal */
    double current, voltage; /* through the inductor, and across the output */
    double duty, last_error; /* the controller's memory */
    int periods_to_control;
    double lowest_voltage, highest_voltage, highest_current; /* during the latest run */
} Converter;

/* The steady state under nominal supply and load. */
Converter converter_start(void);

/* Advance by a number of switching periods. */
void converter_run(Converter *converter, long periods);

#endif
