"""The drivers of FMUs, for co-simulation and for model exchange."""
