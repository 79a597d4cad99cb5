"""The process that makes one fit for the service, so that no fit can slow a worker down.

It reads a line of JSON with the options and the body's size, and then the body. Each line that it
writes is a kind of event, a space, and JSON.
"""

import os
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import orjson


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the worker lets requests finish
    _give_way()
    with open(os.dup(sys.stdout.fileno()), "wb") as events:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # nothing else may write among them

        def tell(kind: str, content: dict[str, Any]) -> None:
            text = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
            events.write(b"%s %s\n" % (kind.encode(), text))
            events.flush()

        options = orjson.loads(sys.stdin.buffer.readline())
        body = sys.stdin.buffer.read(options.pop("size"))
        threading.Thread(target=_end_with_the_worker, daemon=True).start()

        from faultlens.errors import FaultlensError
        from faultlens_service.fits.request import answer, list_columns
        from faultlens_service.limits import TooLargeError

        try:
            if options.get("only_columns"):
                tell("result", list_columns(body, options))
            else:
                tell("result", answer(body, options, lambda event: tell("progress", event)))
        except FaultlensError as error:
            place = {"field": error.field, "row": error.row, "column": error.column}
            kind = "too_large" if isinstance(error, TooLargeError) else "refused"
            tell(kind, {"message": str(error).encode(errors="replace").decode(), **place})
        except Exception:
            tell("failed", {"message": traceback.format_exc().encode(errors="replace").decode()})


def _give_way() -> None:
    """Ingest comes first for the processor, and for memory too."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if sys.platform != "win32":
        os.nice(19)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _end_with_the_worker() -> None:
    """The pipe closes even if the worker is killed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    main()
