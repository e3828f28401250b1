id: reflectometer_multiport_solver
label: Multiport Solver
category: '[Reflectometer]'
flags: [python]

parameters:
- {id: channels, label: Channels, dtype: int, default: '2', hide: part}
- {id: gains, label: Gains, dtype: enum, options: [front_end, file, given, none],
   option_labels: [Ideal front end, Calibration file, Given gains, None yet],
   hide: "${ 'none' if gains == 'none' else 'part' }"}
- {id: front_end, label: Front End, dtype: string, default: coupler,
   hide: "${ 'none' if gains == 'front_end' else 'all' }"}
- {id: calibration, label: Calibration, dtype: file_open, default: '',
   hide: "${ 'none' if gains == 'file' else 'all' }"}
- {id: reflected, label: Reflected Gains, dtype: complex_vector, default: '[1, 0]',
   hide: "${ 'none' if gains == 'given' else 'all' }"}
- {id: incident, label: Incident Gains, dtype: complex_vector, default: '[0, 1]',
   hide: "${ 'none' if gains == 'given' else 'all' }"}
- {id: drift_tolerance, label: Drift Tolerance, dtype: real, default: '0.002',
   hide: "${ 'part' if channels > 2 else 'all' }"}

inputs:
- {label: u, domain: stream, dtype: complex, multiplicity: '${ channels }'}
- {label: details, domain: stream, dtype: byte, vlen: '${ 128 << int(channels).bit_length() }'}
- {domain: message, id: calibration, optional: true}

outputs:
- {label: a, domain: stream, dtype: complex, optional: true}
- {label: b, domain: stream, dtype: complex, optional: true}
- {label: details, domain: stream, dtype: byte, vlen: 512, optional: true}

asserts:
- ${ 2 <= channels <= 32 }
- ${ gains != 'given' or len(reflected) == len(incident) == channels }
- ${ gains != 'file' or len(calibration) > 0 }
- ${ 'reflectometer' not in dir() or reflectometer.blocks.companion.channels_match_gains(block) }
- ${ 0 <= drift_tolerance < 1 }

templates:
  # See reflectometer/blocks/companion.py. Its checks are skipped where GRC cannot import it.
  imports: |-
    <% block = channels._param.parent; block.block_namespace['block'] = block %>\
    import reflectometer.blocks.companion
  make: |-
    reflectometer.blocks.MultiportSolver(
        ${channels},
    % if gains == 'front_end':
        reflectometer.Calibration.from_front_end(${front_end}),
    % elif gains == 'file':
        ${calibration},
    % elif gains == 'given':
        reflectometer.Calibration.from_gains((${reflected}), (${incident})),
    % else:
        reflectometer.Calibration.uncalibrated(${channels}),
    % endif
        drift_tolerance=${drift_tolerance})
  callbacks:
  - set_drift_tolerance(${drift_tolerance})
  - |-
    % if gains == 'front_end':
    set_front_end(${front_end})
    % elif gains == 'file':
    set_calibration(${calibration})
    % elif gains == 'given':
    set_gains((${reflected}), (${incident}))
    % endif

documentation: |-
  Combines the taps into the reflected wave a and the incident wave b, weighting each by the inverse of its covariance. Three or more taps check each other. With four or more, a faulty one is left out until it recovers.

  Inputs:
  u, details: from an IF Demodulator or a Sweep Receiver.
  calibration: a path, or a calibration from the Calibrator. It applies from the next window on.

  Outputs, each optional:
  a, b: the reflected and the incident wave.
  details: their covariance and flags, for Reflection.

  Parameters:
  Gains: an ideal front end (coupler, bridge[:OHMS], series:OHMS, voltage-current[:OHMS] or probe-line:DEGREES,...), a calibration file, or A and B for each channel in u = A a + B b. They must be for as many taps as Channels: coupler, bridge and series have two. With none yet, rho is channel 0 over channel 1 and flagged uncalibrated.
  Drift Tolerance: with three or more taps, how far a gain may drift before the taps count as inconsistent.

file_format: 1
