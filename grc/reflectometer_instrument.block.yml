id: reflectometer_instrument
label: Instrument
category: '[Reflectometer]'
flags: [python, throttle]

parameters:
- {id: source, label: Source, dtype: string, default: 'sim:antenna'}
- {id: start_hz, label: From (Hz), dtype: raw, default: 13.7e6}
- {id: stop_hz, label: To (Hz), dtype: raw, default: 14.7e6}
- {id: points, label: Points, dtype: raw, default: '101'}
- {id: log, label: Spacing, dtype: bool, default: 'False', options: ['False', 'True'],
   option_labels: [Linear, Logarithmic], hide: part}
- {id: bandwidth, label: Bandwidth (Hz), dtype: raw, default: None, hide: part}
- {id: uncertainty, label: Uncertainty, dtype: raw, default: None, hide: part}
- {id: level, label: Level, dtype: real, default: '0.1'}
- {id: gains, label: Gains, dtype: enum, options: [none, front_end, file, given],
   option_labels: [None yet, Ideal front end, Calibration file, Given gains],
   hide: "${ 'none' if gains == 'none' and not source.startswith('sim') else 'part' }"}
- {id: front_end, label: Front End, dtype: string, default: coupler,
   hide: "${ 'none' if gains == 'front_end' else 'all' }"}
- {id: calibration, label: Calibration, dtype: file_open, default: '',
   hide: "${ 'none' if gains == 'file' else 'all' }"}
- {id: reflected, label: Reflected Gains, dtype: complex_vector, default: '[1, 0]',
   hide: "${ 'none' if gains == 'given' else 'all' }"}
- {id: incident, label: Incident Gains, dtype: complex_vector, default: '[0, 1]',
   hide: "${ 'none' if gains == 'given' else 'all' }"}
- {id: kit, label: Kit, dtype: file_open, default: '', hide: part}
- {id: run, label: Run, dtype: enum, options: [auto, idle, counted, continuous],
   option_labels: [Only if simulated, On a command, A number of sweeps, Continuously]}
- {id: sweeps, label: Sweeps, dtype: int, default: '1',
   hide: "${ 'none' if run == 'counted' else 'all' }"}
- {id: end_when_done, label: End When Done, dtype: bool, default: 'False',
   options: ['False', 'True'], option_labels: ['No', 'Yes'],
   hide: "${ 'part' if run == 'counted' else 'all' }"}
- {id: sample_rate, label: Sample Rate, category: Device, dtype: raw, default: None, hide: part}
- {id: channels, label: Channels, category: Device, dtype: raw, default: None, hide: part}
- {id: use_channels, label: Use Channels, category: Device, dtype: int_vector, default: '[]', hide: part}
- {id: rx_gain, label: RX Gain (dB), category: Device, dtype: raw, default: None,
   hide: "${ 'part' if rx_gain is None else 'none' }"}
- {id: tx_gain, label: TX Gain (dB), category: Device, dtype: raw, default: None,
   hide: "${ 'part' if tx_gain is None else 'none' }"}
- {id: stimulus, label: Stimulus, category: Device, dtype: string, default: same, hide: part}
- {id: switch, label: Switch, category: Device, dtype: string, default: '', hide: part}
- {id: settling, label: Settling (s), category: Device, dtype: raw, default: None, hide: part}
- {id: if_hz, label: IF (Hz), category: Device, dtype: raw, default: None, hide: part}
- {id: lo_step, label: LO Step (Hz), category: Device, dtype: raw, default: None, hide: part}
- {id: band, label: Allowed Band (Hz), category: Device, dtype: raw, default: None,
   hide: "${ 'part' if band is None else 'none' }"}

inputs:
- {id: command, domain: message, optional: true}

outputs:
- {label: rho, domain: stream, dtype: complex, optional: true}
- {label: vswr, domain: stream, dtype: float, optional: true}
- {label: return loss, domain: stream, dtype: float, optional: true}
- {label: z, domain: stream, dtype: complex, optional: true}
- {label: points, domain: stream, dtype: byte, vlen: 128, optional: true}
- {id: records, domain: message, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ source == 'sim' or source.startswith(('sim:', 'audio:', 'soapy:', 'uhd:', 'iio:')) }
- ${ start_hz is None or start_hz > 0 }
- ${ stop_hz is None or stop_hz > 0 }
- ${ points is None or 1 <= points <= 1000000 }
- ${ bandwidth is None or bandwidth > 0 }
- ${ uncertainty is None or 0 <= uncertainty <= 1 }
- ${ 0 < level <= 1 }
- ${ gains != 'file' or len(calibration) > 0 }
- ${ gains != 'given' or len(reflected) == len(incident) >= 2 }
- ${ 'reflectometer' not in dir() or reflectometer.blocks.companion.channels_match_gains(block) }
- ${ run != 'counted' or sweeps >= 1 }
- ${ sample_rate is None or sample_rate > 0 }
- ${ channels is None or (1 if switch else 2) <= channels <= 32 }
- ${ not source.startswith('audio:') or gains == 'file' and not sample_rate or max(start_hz or 0, stop_hz or 0) < (sample_rate or 48000) / 2 }
- ${ not source.startswith('audio:') or rx_gain is None and tx_gain is None }
- ${ settling is None or 0 <= settling <= 60 }
- ${ band is None or band[0] <= (start_hz or band[0]) <= band[1] >= (stop_hz or band[1]) >= band[0] }

templates:
  # See reflectometer/blocks/companion.py. Its checks are skipped where GRC cannot import it.
  imports: |-
    <% block = level._param.parent; block.block_namespace['block'] = block %>\
    import reflectometer.blocks.companion
  make: |-
    reflectometer.blocks.Instrument(
        ${source}, ${start_hz}, ${stop_hz}, ${points},
    % if gains == 'front_end':
        reflectometer.Calibration.from_front_end(${front_end}),
    % elif gains == 'file':
        ${calibration},
    % elif gains == 'given':
        reflectometer.Calibration.from_gains((${reflected}), (${incident})),
    % endif
    % if run == 'counted':
        run=${sweeps}, end_when_done=${end_when_done},
    % elif run != 'auto':
        run='${run}',
    % endif
        log=${log}, bandwidth=${bandwidth}, uncertainty=${uncertainty}, level=${level}, kit=${kit},
        sample_rate=${sample_rate}, channels=${channels}, use_channels=(${use_channels}),
        rx_gain=(${rx_gain}), tx_gain=${tx_gain}, stimulus=${stimulus}, switch=${switch},
        settling=${settling}, if_hz=${if_hz}, lo_step=${lo_step}, band=(${band}))
  callbacks:
  - set_start_hz(${start_hz})
  - set_stop_hz(${stop_hz})
  - set_points(${points})
  - set_log(${log})
  - set_bandwidth(${bandwidth})
  - set_uncertainty(${uncertainty})
  - set_level(${level})

documentation: |-
  A whole reflectometer on a sound card, an SDR or the simulator, with the checks of the command line. With a Control Panel and a plot it is a complete analyser. Warnings go to the console.

  When the flowgraph stops or locks, the stimulus goes off, the transmit gain goes to its lowest and the device is closed. The next start keeps the settings and the calibration. If the device fails, the block ends; but with status wired it shows the cause there, and the next command opens the device again.

  Inputs:
    command: from a Control Panel, or any command of the Sweep Controller or the Calibrator. A capture takes its own sweep.

  Outputs, each optional:
    rho, vswr, return loss, z: as in Reflection, for stock sinks.
    points: whole points, for the Reflectometer widgets and sinks.
    records: each point as a dict.
    status: to a Control Panel. A dict with the parts that have changed: sweep and calibration.

  Parameters:
    Source: sim, sim:LOAD, audio:DEVICE, soapy:ARGS, uhd:ARGS or iio:URI. The simulator runs in real time.
    From, To, Points, Spacing: the frequencies, with both ends. With None for the first three they are the calibration's.
    Bandwidth: of each point. Less is slower, with less noise. None is 50 Hz, or for an SDR whatever Uncertainty needs.
    Uncertainty: each point is measured until the 95% radius of rho's noise is this small. For an SDR with no Bandwidth, None is 0.001.
    Level: the tone's amplitude, where 1 is full scale.
    Gains: with None yet, points are flagged uncalibrated until the panel calibrates, but the simulator uses its true gains. A calibration file also sets the sample rate and the tuning.
    Kit: a file that describes the standards. Empty for ideal ones.
    Run: what happens at the start. By default the simulator sweeps continuously, and hardware transmits nothing until a command comes.
    End When Done: end the flowgraph after the sweeps.
    Sample Rate, Channels: None is the device's usual rate, and two inputs.
    Use Channels: which inputs are the taps, counted from 0. Empty for all.
    RX Gain, TX Gain: an SDR's. None is 20 dB, and 30 dB below the highest. The first may be a list, one for each channel.
    Stimulus: the device that plays the tone: same, another device, a generator to tune (such as scpi:tcp://HOST:PORT, with TX Gain in dBm), or none for a generator of your own.
    Switch: for one receiver: free:3ms,7ms, gpio:BANK/PIN, bias-tee or serial:PORT/rts.
    Settling, IF, LO Step: as in the Sweep Controller. None suits the device and the calibration.
    Allowed Band: (lowest, highest), outside which no command can measure. None allows all that the device can.

file_format: 1
