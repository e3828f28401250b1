"""The `reflectometer` command. Each subcommand is the module of the same name."""

import os


def main() -> None:
    # Both are read when their library loads. BLAS threads only fight the flowgraph's own, and
    # GNU Radio would log to standard output, which belongs to the results.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")

    from reflectometer.cli.app import run

    run()
