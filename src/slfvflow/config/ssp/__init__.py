"""Read a system from the files of SSP 1.0 or 2.0, the standard of the Modelica Association."""
