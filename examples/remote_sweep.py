"""Sweep with `reflectometer serve`. Needs only pyzmq: python3 remote_sweep.py [ENDPOINT]"""

import sys

import zmq

socket = zmq.Context().socket(zmq.REQ)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5557")
socket.send_json({"command": "sweep", "start_hz": 13.7e6, "stop_hz": 14.7e6, "points": 21})
reply = socket.recv_json()
if not reply["ok"]:
    sys.exit(reply["error"])
good = [point for point in reply["points"] if point["vswr"] and not point["flags"]]
if not good:
    sys.exit("No point can be trusted: check the wiring and the calibration.")
best = min(good, key=lambda point: point["vswr"])
print(f"Lowest VSWR {best['vswr']:.2f} at {best['frequency_hz'] / 1e6:.3f} MHz")
