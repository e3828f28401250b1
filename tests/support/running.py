"""Running a flowgraph to its end, whatever goes wrong."""

import logging
import threading

from gnuradio import gr


class _Failures(logging.Handler):
    """A block that fails logs its error as the message's last argument."""

    def __init__(self):
        super().__init__(logging.ERROR)
        self.errors = []

    def emit(self, record):
        self.errors += [
            arg
            for arg in record.args
            if isinstance(arg, Exception) and record.msg == "%s stopped: %s"
        ]


def run(flowgraph, until=lambda: False):
    """Run until the flowgraph ends, `until()` is true or a block fails; then raise that failure."""
    failures, ended = _Failures(), threading.Event()

    def wait():
        gr.top_block_wait_unlocked(flowgraph._impl)
        ended.set()

    logging.getLogger("reflectometer").addHandler(failures)
    flowgraph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not (ended.wait(0.05) or failures.errors or until()):
            pass
    finally:
        flowgraph.stop()
        ended.wait()
        logging.getLogger("reflectometer").removeHandler(failures)
    if failures.errors:
        raise failures.errors[0]
