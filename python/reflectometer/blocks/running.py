"""Running a flowgraph to its end, whatever goes wrong."""

import threading
from collections.abc import Callable

from gnuradio import gr

from reflectometer.blocks.base import failures


def run(flowgraph: gr.top_block, until: Callable[[], bool] = lambda: False) -> None:
    """Run until the flowgraph ends, `until()` is true or a block fails; then raise that failure.

    Unlike `top_block.run`, this also stops chains that are not connected to the failed block,
    and passes Ctrl-C on after the blocks have closed their files.
    """
    earlier = len(failures)
    ended = threading.Event()

    def wait() -> None:
        gr.top_block_wait_unlocked(flowgraph._impl)
        ended.set()

    flowgraph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not (ended.wait(0.05) or failures[earlier:] or until()):
            pass
    finally:
        flowgraph.stop()
        ended.wait()
    if failures[earlier:]:
        raise failures[earlier]
