"""`python -m slfvflow`."""

from slfvflow.cli import main

main()
