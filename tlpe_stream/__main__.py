"""The entry point, kept bare so that a Ctrl-C during the imports shows no traceback."""

import gc
import signal
import sys
import warnings

_INTERRUPTED = 130
# At Python's 700, looking for cycles takes a seventh of the time of importing and compiling.
_OBJECTS_BETWEEN_COLLECTIONS = 30_000


def start() -> None:
    if sys.argv[1:2] == ["run"]:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the daemon can answer it
    # They tell an operator nothing. A developer asks for them with PYTHONWARNINGS.
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        from tlpe_stream.cli.app import main
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    main()


if __name__ == "__main__":
    start()
