"""Where `satweedie-eval` starts, even in an installation that serves only look-ups."""

import sys


def main() -> None:
    try:
        from evaluation.cli.main import main as run_command
    except ModuleNotFoundError as error:
        sys.exit(f"error: the command needs {error.name}; install satweedie without --no-deps")
    run_command()


if __name__ == "__main__":
    main()
