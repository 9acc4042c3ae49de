"""The entry point, kept bare so that a Ctrl-C during the imports shows no traceback."""

import sys

_INTERRUPTED = 130


def start() -> None:
    try:
        from tlpe_stream.cli.app import main
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    main()


if __name__ == "__main__":
    start()
