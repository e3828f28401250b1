id: reflectometer_simulated_multiport
label: Simulated Multiport
category: '[Reflectometer]'
flags: [python, throttle]

parameters:
- {id: type, label: Output Type, dtype: enum, options: [float, complex],
   option_labels: [Real (sound card), Complex (SDR)],
   option_attributes: {complex_output: ['False', 'True']}, hide: part}
- {id: channels, label: Taps, dtype: int, default: '0'}
- {id: sample_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: load, label: Load, dtype: string, default: antenna}
- {id: taps, label: Tap Network, dtype: string, default: auto}
- {id: reflected, label: Reflected Gains, dtype: complex_vector, default: '1, 0',
   hide: "${ 'none' if taps == 'gains' else 'all' }"}
- {id: incident, label: Incident Gains, dtype: complex_vector, default: '0, 1',
   hide: "${ 'none' if taps == 'gains' else 'all' }"}
- {id: stimulus, label: Source, dtype: enum, options: ['False', 'True'],
   option_labels: [Own tone, Stimulus input], hide: part}
- {id: if_hz, label: IF (Hz), dtype: real, default: '1000',
   hide: "${ 'all' if stimulus == 'True' else 'none' }"}
- {id: frequency_hz, label: Frequency (Hz), dtype: real, default: 14.2e6,
   hide: "${ 'all' if stimulus == 'True' else 'none' }"}
- {id: level, label: Level, dtype: real, default: '0.25',
   hide: "${ 'all' if stimulus == 'True' else 'part' }"}
- {id: real_time, label: Real Time, dtype: bool, default: 'True', options: ['True', 'False'],
   option_labels: ['Yes', 'No'], hide: part}
- {id: noise, label: Noise, category: Impairments, dtype: raw, default: '0.001'}
- {id: dc, label: DC, category: Impairments, dtype: raw, default: '0', hide: part}
- {id: harmonics, label: Harmonics, category: Impairments, dtype: raw, default: '[]', hide: part}
- {id: iq_imbalance, label: IQ Imbalance, category: Impairments, dtype: raw, default: '0',
   hide: "${ 'part' if type == 'complex' else 'all' }"}
- {id: if_error, label: IF Error (Hz), category: Impairments, dtype: real, default: '0', hide: part}
- {id: phase_noise, label: Phase Noise (rad), category: Impairments, dtype: real, default: '0',
   hide: part}
- {id: bits, label: Bits, category: Impairments, dtype: int, default: '0', hide: part}
- {id: clip, label: Clip At, category: Impairments, dtype: real, default: '1', hide: part}
- {id: delay, label: Delay (s), category: Impairments, dtype: real, default: '0',
   hide: "${ 'part' if stimulus == 'True' else 'all' }"}
- {id: settling, label: Settling (s), category: Impairments, dtype: real, default: '0', hide: part}
- {id: seed, label: Seed, category: Impairments, dtype: int, default: '0', hide: part}
- {id: stations, label: Stations, category: Interference, dtype: string, default: '', hide: part}
- {id: hum, label: Hum, category: Interference, dtype: raw, default: '0', hide: part}
- {id: mains, label: Mains (Hz), category: Interference, dtype: real, default: '50', hide: part}
- {id: rumble, label: Rumble, category: Interference, dtype: raw, default: '0', hide: part}
- {id: impulses, label: Impulses, category: Interference, dtype: raw, default: '0', hide: part}
- {id: impulse_rate, label: Impulses a Second, category: Interference, dtype: real, default: '10',
   hide: part}

inputs:
- {label: stimulus, domain: stream, dtype: complex, hide: "${ stimulus == 'False' }"}
- {id: load, domain: message, optional: true}
- {id: retune, domain: message, optional: true, hide: "${ stimulus == 'False' }"}

outputs:
- {label: tap, domain: stream, dtype: '${ type }', multiplicity: '${ channels or 4 }',
   optional: '${ not channels }'}

asserts:
- ${ channels == 0 or 2 <= channels <= 32 }
- ${ sample_rate > 0 }
- ${ stimulus == 'True' or 0 < abs(if_hz) < sample_rate / 2 }
- ${ taps != 'gains' or len(reflected) == len(incident) == (channels or len(incident)) }
- ${ 'reflectometer' not in dir() or reflectometer.blocks.companion.taps_match_tap_network(block) }
- ${ 'reflectometer' not in dir() or reflectometer.blocks.companion.tap_network_matches_solver_gains(block) }
- ${ min(level, frequency_hz, phase_noise, clip, delay, settling, seed, mains, impulse_rate) >= 0 }
- ${ 0 <= bits <= 32 }

templates:
  # See reflectometer/blocks/companion.py. Its checks are skipped where GRC cannot import it.
  imports: |-
    <% block = channels._param.parent; block.block_namespace['block'] = block %>\
    import reflectometer.blocks.companion
  make: |-
    <%
        block, count, network = channels._param.parent, channels, taps
        if not channels() or taps() == 'auto':
            from reflectometer.blocks import companion
            count = channels if channels() else companion.tap_count(block)
            network = repr(companion.tap_network(block)) if taps() == 'auto' else taps
    %>\
    reflectometer.blocks.SimulatedMultiport(
        ${count}, ${sample_rate}, ${if_hz}, ${load}, ${type.complex_output},
        taps=((${reflected}), (${incident})) if ${taps} == 'gains' else ${network},
        frequency_hz=${frequency_hz}, level=${level}, stimulus=${stimulus}, real_time=${real_time},
        noise=(${noise}), dc=(${dc}), harmonics=(${harmonics}), iq_imbalance=(${iq_imbalance}),
        if_error=${if_error}, phase_noise=${phase_noise}, bits=${bits}, clip=${clip},
        delay=${delay}, settling=${settling}, seed=${seed},
        stations=${stations}, hum=(${hum}), mains=${mains}, rumble=(${rumble}),
        impulses=(${impulses}), impulse_rate=${impulse_rate})
  callbacks:
  - set_load(${load})
  - set_if_hz(${if_hz})
  - set_frequency_hz(${frequency_hz})
  - set_level(${level})
  - set_impairments(noise=(${noise}), dc=(${dc}), harmonics=(${harmonics}), iq_imbalance=(${iq_imbalance}), if_error=${if_error}, phase_noise=${phase_noise}, bits=${bits}, clip=${clip}, settling=${settling})
  - set_impairments(stations=${stations}, hum=(${hum}), mains=${mains}, rumble=(${rumble}), impulses=(${impulses}), impulse_rate=${impulse_rate})

documentation: |-
  Stands in for the hardware: a source, a load, and taps between them that are sampled together.
  The same seed gives the same samples.

  Inputs:
    stimulus: the complex output of a Sweep Controller, if Source is Stimulus input. The load sees the oscillator's frequency plus the tone's. The oscillator starts at 0 Hz and follows tx_freq tags.
    load: a message that connects another load: text as for Load, or a rho. The word device puts Load back.
    retune: a message that moves the oscillator, in any of the Sweep Controller's forms. Its phase is then random.

  Outputs:
    tap: the samples of each tap, at the IF.

  Parameters:
    Load: short, open, load, antenna or speaker; a rho (0.3+0.2j); an impedance (30+40johm); a circuit (36ohm+10uH+12pF, 1kohm//10pF); any of these behind a line (75ohm@5m/0.66/0.4dB); or a Touchstone file. A circuit rings after each step, as the real one would.
    Taps: 2 to 32, or 0 for as many of the four outputs as are wired, from the first on.
    Tap Network: auto; unequal (any number of taps); a front end such as coupler, bridge or series:100; or gains, to give Reflected Gains and Incident Gains. auto is the ideal front end of the Analyzer or Multiport Solver that the taps feed, and unequal if there is none. GRC refuses a named network that the solver's gains would misread by more than 0.1 in rho. Neither sees past a block that may change the signal. If the solver's calibration input is wired, or Raw data are stored, nothing is refused, and auto is unequal unless Taps is 0 and two or three are wired.
    IF, Frequency, Level: the own tone as the taps put it out, as the load sees it, and its amplitude as a fraction of full scale.
    Real Time: keep to the sample rate, as a Throttle would.
    Noise, DC, IQ Imbalance: one value, or a list with one for each tap. Noise is the standard deviation of a sample, and IQ Imbalance the image as a fraction of the tone.
    Harmonics: the 2nd, 3rd, ... as fractions of the tone.
    Phase Noise: how far the source's phase wanders in one second, rms.
    Bits, Clip At: the converter. 0 turns either off.
    Delay: from the stimulus and from a retune to the outputs.
    Settling: how long the taps take to follow a new frequency or load.
    Stations: what the load receives, as in 14.21M/0.5/am, 14.19M/0.1: each one's radio frequency, its amplitude in the reflected wave, and carrier, am, fm or keyed.
    Hum, Rumble, Impulses: one value, or a list with one for each tap. They are the amplitude at the Mains frequency, which comes with harmonics; the rms of noise below 80 Hz; and the height of clicks.

file_format: 1
