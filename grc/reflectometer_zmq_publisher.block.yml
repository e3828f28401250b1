id: reflectometer_zmq_publisher
label: ZMQ Publisher
category: '[Reflectometer]'
flags: [python]

parameters:
- {id: endpoint, label: Endpoint, dtype: string, default: 'tcp://127.0.0.1:5556'}
- {id: instrument, label: Name, dtype: string, default: reflectometer}
- {id: batch, label: Format, dtype: enum, options: ['False', 'True'],
   option_labels: [JSON points, Binary batches]}
- {id: wait_subscribers, label: Wait for Subscribers, dtype: int, default: '0',
   hide: "${ 'none' if wait_subscribers else 'part' }"}
- {id: connect, label: Socket, dtype: enum, options: ['False', 'True'],
   option_labels: [Bind, Connect to a proxy], hide: part}
- {id: secret_key, label: Secret Key, category: Encryption, dtype: file_open, default: '', hide: part}
- {id: allow, label: Allowed Keys, category: Encryption, dtype: string, default: '', hide: part}

inputs:
- {label: points, domain: stream, dtype: byte, vlen: 128}

asserts:
- ${ 0 < len(instrument) <= 200 }
- ${ len(endpoint) > 0 }
- ${ 0 <= wait_subscribers <= 1000 }
- ${ bool(secret_key) or not allow }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.ZmqPublisher(
        ${endpoint}, name=${instrument}, wait_subscribers=${wait_subscribers}, batch=${batch},
        connect=${connect}, key=${secret_key}, allow=${allow})
  callbacks:
  - set_name(${instrument})

documentation: |-
  Publishes points on ZeroMQ, for programs that need no GNU Radio. Each point is two frames: the topic point.NAME and a JSON record. A finished sweep is also sent whole, under sweep.NAME. A subscriber that falls behind loses points, which shows as a gap in seq, and never holds the measurement up.

  Inputs:
  points: from an Analyzer, Reflection, Averager or ZMQ Subscriber.

  Parameters:
  Endpoint: tcp://HOST:PORT or ipc://PATH. The default reaches only this machine; tcp://*:5556 is open to the network.
  Name: the instrument, in topics and records. It can change while running.
  Format: binary batches go under batch.NAME, for rates that JSON cannot reach.
  Wait for Subscribers: for a recording. Nothing is consumed until so many have subscribed, and a subscriber that takes a few thousand points a second gets them all. Leave it at 0 with a live source.
  Socket: bind the endpoint, or connect to a proxy's XSUB socket there.
  Secret Key: a .key_secret file from `reflectometer keys`. It turns CURVE encryption on.
  Allowed Keys: a subscriber's .key file, or a folder of them. All others are turned away.

file_format: 1
