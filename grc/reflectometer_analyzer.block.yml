id: reflectometer_analyzer
label: Analyzer
category: '[Reflectometer]'
flags: [python]

parameters:
- {id: type, label: Input Type, dtype: enum, options: [float, complex],
   option_labels: [Real (sound card), Complex (SDR)], option_attributes: {iq: [False, True]},
   hide: part}
- {id: channels, label: Channels, dtype: int, default: '2', hide: part}
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: if_hz, label: IF (Hz), dtype: raw, default: None}
- {id: window, label: Window, dtype: int, default: '480'}
- {id: frequency_hz, label: Frequency (Hz), dtype: raw, default: None,
   hide: "${ 'part' if frequency_hz is None else 'none' }"}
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
- {id: z0, label: Z0 (ohm), dtype: raw, default: None, hide: "${ 'part' if z0 is None else 'none' }"}
- {id: average, label: Average, dtype: int, default: '1',
   hide: "${ 'part' if average == 1 else 'none' }"}
- {id: harmonics, label: Highest Harmonic, category: Fit, dtype: raw, default: None, hide: part}
- {id: track, label: Track the IF, category: Fit, dtype: bool, default: 'True', hide: part}
- {id: bare, label: Bare Two-Term Fit, category: Fit, dtype: bool, default: 'False', hide: part}
- {id: clip_level, label: Clip Level, category: Fit, dtype: real, default: '0.99', hide: part}
- {id: look_ahead, label: Look Ahead, category: Fit, dtype: bool, default: 'False', hide: part}
- {id: start_time, label: Start Time, category: Fit, dtype: raw, default: None, hide: part}

inputs:
- {domain: stream, dtype: '${ type }', multiplicity: '${ channels }'}
- {domain: message, id: frequency, optional: true}
- {domain: message, id: calibration, optional: true}

outputs:
- {label: rho, domain: stream, dtype: complex, optional: true}
- {label: vswr, domain: stream, dtype: float, optional: true}
- {label: return loss, domain: stream, dtype: float, optional: true}
- {label: z, domain: stream, dtype: complex, optional: true}
- {label: points, domain: stream, dtype: byte, vlen: 128, optional: true}
- {domain: message, id: records, optional: true}

asserts:
- ${ 2 <= channels <= 32 }
- ${ gains != 'given' or len(reflected) == len(incident) == channels }
- ${ gains != 'file' or len(calibration) > 0 }
- ${ 'reflectometer' not in dir() or reflectometer.blocks.companion.channels_match_gains(block) }
- ${ 0 <= drift_tolerance < 1 }
- ${ samp_rate > 0 }
- ${ 4 <= window <= 2**24 }
- ${ if_hz is None or 0 < abs(if_hz) < samp_rate / 2 }
- ${ if_hz is None or if_hz > 0 or type == 'complex' }
- ${ frequency_hz is None or frequency_hz > 0 }
- ${ harmonics is None or 0 <= harmonics <= 64 }
- ${ clip_level >= 0 }
- ${ z0 is None or z0 > 0 }
- ${ 1 <= average <= 10**6 }

templates:
  # See reflectometer/blocks/companion.py. Its checks are skipped where GRC cannot import it.
  imports: |-
    <% block = channels._param.parent; block.block_namespace['block'] = block %>\
    import reflectometer.blocks.companion
  make: |-
    reflectometer.blocks.Analyzer(
        ${channels}, ${samp_rate}, ${if_hz}, ${window},
    % if gains == 'front_end':
        reflectometer.Calibration.from_front_end(${front_end}),
    % elif gains == 'file':
        ${calibration},
    % elif gains == 'given':
        reflectometer.Calibration.from_gains((${reflected}), (${incident})),
    % else:
        reflectometer.Calibration.uncalibrated(${channels}),
    % endif
        ${type.iq}, drift_tolerance=${drift_tolerance}, z0=${z0}, average=${average},
        harmonics=${harmonics}, track=${track}, bare=${bare}, clip_level=${clip_level},
        frequency_hz=${frequency_hz}, start_time=${start_time}, look_ahead=${look_ahead})
  callbacks:
  - set_sample_rate(${samp_rate})
  - set_if_hz(${if_hz})
  - set_window(${window})
  - set_frequency_hz(${frequency_hz})
  - set_harmonics(${harmonics})
  - set_track(${track})
  - set_clip_level(${clip_level})
  - set_z0(${z0})
  - set_average(${average})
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
  From samples to rho and VSWR at one frequency, with an uncertainty and flags on every point. It is the IF Demodulator, Multiport Solver, Reflection and Averager in one block: the results are the same, and it is faster.

  Inputs:
  in: one stream of samples a channel, all on one clock.
  frequency: a number, or a pair or dict with the key freq, that sets Frequency.
  calibration: a path, or a calibration from the Calibrator. It applies from the next window on.

  Outputs, each optional:
  rho: never clamped. A tag marks each new frequency_hz and sweep_id, here and on the next three.
  vswr: infinite at or above |rho| = 1.
  return loss: in dB, positive for a passive load.
  z: the impedance in ohms.
  points: all of this with covariance and flags, for the publisher, the file sink and the displays.
  records: each point as a PMT dict, with the keys of the JSON record.

  Parameters:
  IF: the tone's frequency, or None to find it. A number is refined and tracked. With complex input it may be negative.
  Window: samples in each fit, from 4 to 2^24. They need not hold whole cycles; three or more cycles work best.
  Frequency: what the load is measured at. It labels the points and selects the calibration's gains.
  Highest Harmonic: None fits those that the window resolves, 0 none.
  Track the IF: off holds the IF fixed.
  Bare Two-Term Fit: only the tone's cosine and sine, with no DC, image, harmonic or hum terms.
  Clip Level: a sample of this size flags its window. 0 turns the check off.
  Look Ahead: for recordings. Holds back the first quarter second, so that the first points are as good as the rest. An IF of None always does.
  Start Time: the Unix time of the first sample, if points should carry a time.
  Gains: an ideal front end (coupler, bridge[:OHMS], series:OHMS, voltage-current[:OHMS] or probe-line:DEGREES,...), a calibration file, or A and B for each channel in u = A a + B b. They must be for as many taps as Channels: coupler, bridge and series have two. With none yet, rho is channel 0 over channel 1 and flagged uncalibrated.
  Drift Tolerance: with three or more taps, how far a gain may drift before the taps count as inconsistent.
  Z0: the reference impedance of the results. None keeps the calibration's.
  Average: how many windows make one point. Flagged ones and outliers are left out.

file_format: 1
