id: reflectometer_averager
label: Averager
category: '[Reflectometer]'
flags: [python]

parameters:
- {id: count, label: Count, dtype: int, default: '10'}

inputs:
- {label: points, domain: stream, dtype: byte, vlen: 128}

outputs:
- {label: rho, domain: stream, dtype: complex, optional: true}
- {label: vswr, domain: stream, dtype: float, optional: true}
- {label: return loss, domain: stream, dtype: float, optional: true}
- {label: z, domain: stream, dtype: complex, optional: true}
- {label: points, domain: stream, dtype: byte, vlen: 128, optional: true}
- {domain: message, id: records, optional: true}

asserts:
- ${ 1 <= count <= 10**6 }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.Averager(${count})
  callbacks:
  - set_count(${count})

documentation: |-
  Averages rho and carries its uncertainty along. Flagged points and outliers are left out; if every point of a group is flagged, so is the result. The calibration's error does not average down.

  Inputs:
  points: from an Analyzer, Reflection or ZMQ Subscriber.

  Outputs, each optional:
  As in Reflection.

  Parameters:
  Count: how many points make one. In sweeps, how many whole sweeps make one. A new frequency or range starts over.

file_format: 1
