id: reflectometer_zmq_subscriber
label: ZMQ Subscriber
category: '[Reflectometer]'
flags: [python, throttle]

parameters:
- {id: endpoint, label: Endpoint, dtype: string, default: 'tcp://127.0.0.1:5556'}
- {id: instrument, label: Name, dtype: string, default: '',
   hide: "${ 'none' if instrument else 'part' }"}
- {id: server_key, label: Publisher's Key, category: Encryption, dtype: file_open, default: '',
   hide: part}
- {id: secret_key, label: Secret Key, category: Encryption, dtype: file_open, default: '', hide: part}

outputs:
- {label: rho, domain: stream, dtype: complex, optional: true}
- {label: vswr, domain: stream, dtype: float, optional: true}
- {label: return loss, domain: stream, dtype: float, optional: true}
- {label: z, domain: stream, dtype: complex, optional: true}
- {label: points, domain: stream, dtype: byte, vlen: 128, optional: true}
- {id: records, domain: message, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ len(endpoint) > 0 }
- ${ len(instrument) <= 200 }
- ${ bool(server_key) or not secret_key }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.ZmqSubscriber(
        ${endpoint}, name=${instrument}, server_key=${server_key}, key=${secret_key})

documentation: |-
  Brings the points of a ZMQ Publisher, or of a command run with --publish, into a flowgraph on this or another machine. It takes both JSON points and binary batches. The publisher may start later and may restart; malformed messages are passed over. The flowgraph never ends by itself.

  Outputs, each optional:
  rho, vswr, return loss, z: as in Reflection, for stock sinks.
  points: whole points, for the Reflectometer widgets and sinks.
  records: each point as a dict, with the name and seq that its publisher gave it.
  status: a dict with the counts `lost` (points) and `malformed` (messages), whenever one changes.

  Parameters:
  Endpoint: the publisher's, as tcp://HOST:PORT or ipc://PATH.
  Name: take only this instrument's points. Empty for all.
  Publisher's Key: its .key file, if it encrypts.
  Secret Key: our .key_secret file, if the publisher admits only certain keys.

file_format: 1
