/* The fuzzy controller. Its inputs and its output are scaled so that 1 is "large". */

#ifndef FUZZY_H
#define FUZZY_H

/* How far to move the duty, from -1 to 1, given the voltage's error and the change in it. */
double fuzzy_decide(double error, double change);

#endif
