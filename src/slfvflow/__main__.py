"""`python -m slfvflow`."""

from slfvflow.cli.app import main

main()
