"""The command line, and the study as the Snakefile sees it."""

import gc


def main() -> None:
    gc.set_threshold(200_000)  # Imports make many objects and no garbage.
    # Imported here, because the Snakefile uses this package and has no need of the commands.
    from slfvflow.cli import app

    app.main()
