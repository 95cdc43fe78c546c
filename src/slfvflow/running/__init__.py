"""Running a study: what the Snakefile and the command line build on."""
