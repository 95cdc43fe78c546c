"""The command line: parsing, printing and exit codes."""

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
    # Imported only now, as on Windows the import itself would fail.
    from slfvflow.cli import app

    app.main()
