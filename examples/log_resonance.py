"""Log where an antenna's VSWR is lowest, once a minute, as CSV on standard output.

python3 log_resonance.py uhd:type=b200 144e6 146e6 --cal 2m.json >> resonance.csv
"""

import argparse
import itertools
import time
from contextlib import suppress
from datetime import datetime

from reflectometer import Instrument, Result


def resonance(result: Result) -> str:
    """Return the frequency, the VSWR and a remark. Flagged points do not count."""
    good = result[result.valid]
    if not len(good):
        return ",," + " ".join(sorted({flag for flags in result.flags for flag in flags}))
    best = good.vswr.argmin()
    remark = "may lie outside the band" if best in (0, len(good) - 1) else ""
    return f"{good.frequency_hz[best]:.0f},{good.vswr[best]:.3f},{remark}"


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("source", nargs="?", default="sim:antenna")
parser.add_argument("start_hz", nargs="?", type=float, help="by default the calibration's")
parser.add_argument("stop_hz", nargs="?", type=float)
parser.add_argument("--cal", help="a calibration file, which hardware needs")
parser.add_argument("--interval", type=float, default=60, help="seconds from sweep to sweep")
parser.add_argument("--count", type=int, help="stop after so many sweeps")
options = parser.parse_args()

with suppress(KeyboardInterrupt), Instrument(options.source, options.cal, bandwidth=100) as vna:
    print("time,frequency_hz,vswr,remark")
    began = time.monotonic()
    for turn in itertools.islice(itertools.count(), options.count):
        time.sleep(max(began + turn * options.interval - time.monotonic(), 0))
        result = vna.sweep(options.start_hz, options.stop_hz)  # It transmits only meanwhile.
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        print(now, resonance(result), sep=",", flush=True)
