/* A switched buck converter under fuzzy control, in volts, amperes, ohms and seconds. */

#ifndef CONVERTER_H
#define CONVERTER_H

#define SWITCHING_PERIOD 20e-6

/* The whole state, with no pointers, so that assignment copies it. */
typedef struct {
    double supply, load;     /* in percent of nominal */
    double current, voltage; /* through the inductor, and across the output */
    double duty, last_error; /* the controller's memory */
    long periods;            /* of switching, since the start */
} Converter;

/* Added to the supply and the load every 10 ms, in percent of nominal. */
typedef struct {
    double supply, load;
} Changes;

/* The steady state under nominal supply and load. */
Converter converter_start(void);

/* Advance by a number of switching periods. False if the supply or the load has come to nothing. */
int converter_run(Converter *converter, Changes changes, long periods);

#endif
