"""The simplest patterns over inputs and parameters that separate failures from passes."""
