"""Print what a reflectometer publishes. Needs only pyzmq: python3 consumer.py [ENDPOINT]"""

import json
import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556")
socket.subscribe("point.")
while True:
    topic, text = socket.recv_multipart()
    point = json.loads(text)
    print(point["seq"], "rho", point["rho"], "VSWR", point["vswr"], *point["flags"], flush=True)
