id: reflectometer_switched_demodulator
label: Switched Demodulator
category: '[Reflectometer]'
flags: [python]

parameters:
- {id: type, label: Input Type, dtype: enum, options: [complex, float],
   option_labels: [Complex (SDR), Real (sound card)], option_attributes: {iq: [True, False]},
   hide: part}
- {id: slots, label: Slots, dtype: string, default: '3ms,7ms'}
- {id: channels, label: Channels, dtype: int, default: '2', hide: part}
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: if_hz, label: IF (Hz), dtype: raw, default: None}
- {id: window, label: Window, dtype: int, default: 'int(samp_rate / 10)'}
- {id: frequency_hz, label: Frequency (Hz), dtype: raw, default: None,
   hide: "${ 'part' if frequency_hz is None else 'none' }"}
- {id: clip_level, label: Clip Level, category: Fit, dtype: real, default: '0.99', hide: part}
- {id: look_ahead, label: Look Ahead, category: Fit, dtype: bool, default: 'False', hide: part}
- {id: start_time, label: Start Time, category: Fit, dtype: raw, default: None, hide: part}

inputs:
- {domain: stream, dtype: '${ type }'}
- {domain: message, id: frequency, optional: true}

outputs:
- {label: u, domain: stream, dtype: complex, multiplicity: '${ channels }', optional: true}
- {label: details, domain: stream, dtype: byte, vlen: '${ 128 << int(channels).bit_length() }', optional: true}

asserts:
- ${ 2 <= channels <= 8 }
- ${ samp_rate > 0 }
- ${ 4 <= window <= 2**24 }
- ${ if_hz is None or 0 < abs(if_hz) < samp_rate / 2 }
- ${ if_hz is None or if_hz > 0 or type == 'complex' }
- ${ frequency_hz is None or frequency_hz > 0 }
- ${ clip_level >= 0 }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.SwitchedDemodulator(
        ${slots}, ${samp_rate}, ${if_hz}, ${window}, ${type.iq}, channels=${channels},
        clip_level=${clip_level}, frequency_hz=${frequency_hz}, start_time=${start_time},
        look_ahead=${look_ahead})
  callbacks:
  - set_sample_rate(${samp_rate})
  - set_if_hz(${if_hz})
  - set_window(${window})
  - set_frequency_hz(${frequency_hz})
  - set_clip_level(${clip_level})

documentation: |-
  Takes the IF Demodulator's place where one receiver is switched between the taps. It finds the switch's edges in the samples, and gives a phasor for each slot, as if all had been read together. Points come about ten cycles late. For sweeps, use the Instrument block.

  Inputs:
  in: the receiver's samples.
  frequency: a number, or a pair or dict with the key freq, that sets Frequency.

  Outputs, each optional:
  u: one phasor a channel, with full scale 1. Phases count from the strongest channel's.
  details: covariance and flags, for the Multiport Solver or the Calibrator.

  Parameters:
  Slots: the nominal time on channel 0, 1, ..., good to 10%. off:2ms is a silent slot. Unequal times, or an off slot, must tell the channels apart.
  Channels: the number of slots that are not off.
  IF: the tone's frequency to 1%, or None to find it.
  Window: samples in each point, rounded to whole cycles of the switch.
  Frequency: what the load is measured at. It labels the points and selects the calibration's gains.
  Clip Level: a sample of this size flags its window. 0 turns the check off.
  Look Ahead: for recordings, so that their last points come out.
  Start Time: the Unix time of the first sample, if points should carry a time.

file_format: 1
