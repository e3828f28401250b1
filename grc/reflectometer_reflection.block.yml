id: reflectometer_reflection
label: Reflection
category: '[Reflectometer]'
flags: [python]

parameters:
- {id: z0, label: Z0 (ohm), dtype: raw, default: None, hide: "${ 'part' if z0 is None else 'none' }"}

inputs:
- {label: a, domain: stream, dtype: complex}
- {label: b, domain: stream, dtype: complex}
- {label: details, domain: stream, dtype: byte, vlen: 512}

outputs:
- {label: rho, domain: stream, dtype: complex, optional: true}
- {label: vswr, domain: stream, dtype: float, optional: true}
- {label: return loss, domain: stream, dtype: float, optional: true}
- {label: z, domain: stream, dtype: complex, optional: true}
- {label: points, domain: stream, dtype: byte, vlen: 128, optional: true}
- {domain: message, id: records, optional: true}

asserts:
- ${ z0 is None or z0 > 0 }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.Reflection(z0=${z0})
  callbacks:
  - set_z0(${z0})

documentation: |-
  Divides the reflected wave by the incident one, and gives rho, VSWR, return loss and impedance with their uncertainty.

  Inputs:
  a, b, details: from a Multiport Solver.

  Outputs, each optional:
  rho: never clamped. A tag marks each new frequency_hz and sweep_id, here and on the next three.
  vswr: infinite at or above |rho| = 1.
  return loss: in dB, positive for a passive load.
  z: the impedance in ohms.
  points: all of this with covariance and flags, for the publisher, the file sink and the displays.
  records: each point as a PMT dict, with the keys of the JSON record.

  Parameters:
  Z0: the reference impedance of the results. None keeps the calibration's.

file_format: 1
