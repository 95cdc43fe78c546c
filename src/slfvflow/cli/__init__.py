"""The command line, and the study as the Snakefile sees it."""


def main() -> None:
    # Imported here, because the Snakefile uses this package and has no need of the commands.
    from slfvflow.cli import app

    app.main()
