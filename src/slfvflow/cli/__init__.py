"""The command line, and the study as the Snakefile sees it."""

import gc
import sys

from slfvflow.support.errors import UserError
from slfvflow.support.platforms import require_posix


def main() -> None:
    gc.set_threshold(200_000)  # Imports make many objects and no garbage.
    try:
        require_posix()
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    # Imported here, because the Snakefile uses this package and has no need of the commands.
    from slfvflow.cli import app

    app.main()
