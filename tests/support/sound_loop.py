"""A sound card with a circuit between its output and its four inputs, made of PulseAudio.

Run as a program, this is the circuit: it filters standard input to standard output.
"""

import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
from scipy import signal

from support import disturbances

RATE = 48000
DELAY_S = 0.5  # on top of what PulseAudio adds
SERIES_OHMS, COIL_OHMS, COIL_HENRIES = 100.0, 8.0, 4.7e-3

RESONATOR = signal.iirpeak(2000, 1.5, fs=RATE)
WIRE = [1.0], [1.0]
# The voltage on a coil that is fed through a resistor.
COIL = signal.bilinear([COIL_HENRIES, COIL_OHMS], [COIL_HENRIES, COIL_OHMS + SERIES_OHMS], RATE)
# A loudspeaker of 43 Hz and Qms 3.5 behind the same resistor: 6 ohm, 0.5 mH, and 30 ohm on top.
_W0 = 2 * np.pi * 43
_MOTION = [1, _W0 / 3.5, _W0**2]
_SPEAKER = np.polyadd(np.polymul([0.5e-3, 6], _MOTION), [30 * _W0 / 3.5, 0])
SPEAKER = signal.bilinear(_SPEAKER, np.polyadd(_SPEAKER, SERIES_OHMS * np.array(_MOTION)), RATE)
INPUTS = [RESONATOR, WIRE, WIRE, COIL]

_MAP = "front-left,front-right,rear-left,rear-right"
_SERVER = """\
load-module module-native-protocol-unix socket={folder}/socket auth-anonymous=1
load-module module-null-sink sink_name=output {sink} channels=1 channel_map=mono
load-module module-null-sink sink_name=inputs {sink} channels=4 channel_map={map}
"""
_ALSA = """\
pcm.card {{
    type asym
    playback.pcm {{ type pulse server "unix:{folder}/socket" device output }}
    capture.pcm {{ type pulse server "unix:{folder}/socket" device inputs.monitor }}
}}
"""


@contextmanager
def sound_loop(folder, mains_hz=0, hum=5e-3):
    """Give the server's process, and the environment in which the ALSA device `card` is the loop.

    The server listens on one Unix socket, so `folder` needs a short path. With `mains_hz`, the
    first input has the loudspeaker on it, and the first two hum.
    """
    sink = f"rate={RATE} format=float32le norewinds=1"
    (folder / "server.pa").write_text(_SERVER.format(folder=folder, sink=sink, map=_MAP))
    (folder / "daemon.conf").write_text("enable-remixing = no\n")
    (folder / "client.conf").write_text("autospawn = no\n")
    (folder / "alsa.conf").write_text(_ALSA.format(folder=folder))
    private = {
        "ALSA_CONFIG_PATH": f"{folder}/alsa.conf",
        "PULSE_SERVER": f"unix:{folder}/socket",
        "PULSE_CONFIG": f"{folder}/daemon.conf",
        "PULSE_CLIENTCONFIG": f"{folder}/client.conf",
        "PULSE_RUNTIME_PATH": str(folder),
        "PULSE_STATE_PATH": str(folder),
        "PULSE_COOKIE": f"{folder}/cookie",
    }
    env = os.environ | private

    with ExitStack() as stack:

        def start(*command, **pipes):
            process = stack.enter_context(subprocess.Popen(command, env=env, **pipes))
            stack.callback(process.kill)
            return process

        server = start(
            *("pulseaudio", "-n", f"--file={folder}/server.pa", "--exit-idle-time=-1"),
            *("--use-pid-file=no", "--realtime=no", "--high-priority=no", "--log-level=error"),
        )
        while subprocess.run(["pactl", "info"], env=env, capture_output=True).returncode:
            assert server.poll() is None, "PulseAudio did not start"
            time.sleep(0.05)
        raw = "--raw", "--format=float32le", f"--rate={RATE}"
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        circuit = start(sys.executable, __file__, str(mains_hz), str(hum), **pipes)
        # Sound that piled up while it loaded would stay in the loop as delay.
        assert circuit.stderr.readline() == b"ready\n"
        start(
            *("pacat", *raw, "--device=inputs", "--channels=4", f"--channel-map={_MAP}"),
            "--latency-msec=200",
            stdin=circuit.stdout,
        )
        start(
            *("parec", *raw, "--device=output.monitor", "--channels=1", "--latency-msec=20"),
            stdout=circuit.stdin,
        )
        yield server, private


def _run_circuit(mains_hz, hum):
    circuits, done = [SPEAKER, *INPUTS[1:]] if mains_hz else INPUTS, 0
    noise = np.random.default_rng(0)
    states = [np.zeros(len(denominator) - 1) for _, denominator in circuits]
    print("ready", file=sys.stderr, flush=True)
    on_its_way = np.zeros(round(DELAY_S * RATE))
    while chunk := sys.stdin.buffer.read(4 * RATE // 100):
        played = np.frombuffer(chunk, np.float32)
        stimulus, on_its_way = np.split(np.append(on_its_way, played), [len(played)])
        frames = noise.normal(scale=1e-5, size=(len(stimulus), len(INPUTS)))
        for index, circuit in enumerate(circuits):
            voltage, states[index] = signal.lfilter(*circuit, stimulus, zi=states[index])
            frames[:, index] += voltage
        if mains_hz:
            time_s, done = (done + np.arange(len(frames))) / RATE, done + len(frames)
            mains = disturbances.hum(np.random.default_rng(1), time_s, mains_hz, wander=0.01)
            frames[:, :2] += hum * np.outer(mains, [1, 0.2])
        sys.stdout.buffer.write(frames.astype(np.float32).tobytes())
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _run_circuit(*map(float, sys.argv[1:]))
