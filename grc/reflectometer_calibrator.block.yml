id: reflectometer_calibrator
label: Calibrator
category: '[Reflectometer]'
flags: [python]

parameters:
- {id: channels, label: Channels, dtype: int, default: '2', hide: part}
- {id: windows, label: Windows, dtype: int, default: '20'}
- {id: kit, label: Kit, dtype: file_open, default: '', hide: "${ 'none' if kit else 'part' }"}
- {id: z0, label: Reference (ohm), dtype: real, default: '0', hide: "${ 'none' if z0 else 'part' }"}
- {id: settings, label: Settings, dtype: raw, default: '{}', hide: part}

inputs:
- {label: u, domain: stream, dtype: complex, multiplicity: '${ channels }'}
- {label: details, domain: stream, dtype: byte, vlen: '${ 128 << int(channels).bit_length() }'}
- {id: command, domain: message, optional: true}

outputs:
- {id: status, domain: message, optional: true}
- {id: calibration, domain: message, optional: true}

asserts:
- ${ 2 <= channels <= 32 }
- ${ 1 <= windows <= 1000000 }
- ${ z0 >= 0 }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.Calibrator(
        ${channels}, windows=${windows}, kit=${kit}, z0=${z0}, settings=${settings})
  callbacks:
  - set_windows(${windows})
  - set_kit(${kit})

documentation: |-
  Calibrates a running flowgraph. Connect each standard and send capture, then send solve: the solver takes the new gains with no restart.

  Inputs:
  u, details: from an IF Demodulator or a Sweep Receiver, beside the Multiport Solver.
  command: a dict, a (key . value) pair, or words such as "capture short". The keys are:
  - capture: a standard (short, open, load, a name in the kit, 49.8ohm, a Touchstone file) or unknown. It takes fresh windows or, in a sweep, the next whole sweep, and replaces that standard's earlier readings.
  - repeat: the same, but adds to them.
  - settle: with either of those, the seconds for which to ignore data that may be older than the command. The window in progress is then left out too. The default is 0.3; send 0 if you start the sweep yourself.
  - solve, cancel (a capture), clear (all readings), status: no value.
  - save, load, kit: a path.
  - windows, settings: as the parameters.

  Outputs:
  status: a dict after each command, and as a capture goes on. state is idle, capturing, captured, solved, saved, loaded or error; standard is the one last asked for; held lists those captured; progress runs from 0 to 1; calibrated is a bool; message and warnings are UTF-8 in u8 vectors.
  calibration: the calibration file's bytes, after solve or load. Connect it to the calibration input of a Multiport Solver.

  Parameters:
  Channels: the number of taps.
  Windows: how many make one reading at a single frequency.
  Kit: a YAML file that defines the standards. Without one they are ideal.
  Reference: the impedance that rho is measured against. 0 means the kit's, or 50 ohm.
  Settings: what the calibration depends on, to be kept with it, such as {'sample_rate': samp_rate, 'receiver_gain': 20}. band_breaks_hz lists the frequencies at which the gains jump.

file_format: 1
