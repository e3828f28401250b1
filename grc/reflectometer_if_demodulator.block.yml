id: reflectometer_if_demodulator
label: IF Demodulator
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
- {id: harmonics, label: Highest Harmonic, category: Fit, dtype: raw, default: None, hide: part}
- {id: track, label: Track the IF, category: Fit, dtype: bool, default: 'True', hide: part}
- {id: bare, label: Bare Two-Term Fit, category: Fit, dtype: bool, default: 'False', hide: part}
- {id: clip_level, label: Clip Level, category: Fit, dtype: real, default: '0.99', hide: part}
- {id: look_ahead, label: Look Ahead, category: Fit, dtype: bool, default: 'False', hide: part}
- {id: start_time, label: Start Time, category: Fit, dtype: raw, default: None, hide: part}

inputs:
- {domain: stream, dtype: '${ type }', multiplicity: '${ channels }'}
- {domain: message, id: frequency, optional: true}

outputs:
- {label: u, domain: stream, dtype: complex, multiplicity: '${ channels }', optional: true}
- {label: details, domain: stream, dtype: byte, vlen: '${ 128 << int(channels).bit_length() }', optional: true}

asserts:
- ${ 1 <= channels <= 32 }
- ${ samp_rate > 0 }
- ${ 4 <= window <= 2**24 }
- ${ if_hz is None or 0 < abs(if_hz) < samp_rate / 2 }
- ${ if_hz is None or if_hz > 0 or type == 'complex' }
- ${ frequency_hz is None or frequency_hz > 0 }
- ${ harmonics is None or 0 <= harmonics <= 64 }
- ${ clip_level >= 0 }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.IfDemodulator(
        ${channels}, ${samp_rate}, ${if_hz}, ${window}, ${type.iq},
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

documentation: |-
  Fits the IF tone in each channel by least squares, once a window, beside DC, harmonics, the IQ image and hum. It finds and tracks the tone, measures the noise next to it, and flags windows that cannot be trusted.

  Inputs:
  in: one stream of samples a channel, all on one clock.
  frequency: a number, or a pair or dict with the key freq, that sets Frequency.

  Outputs, each optional:
  u: one phasor a channel, with full scale 1. A steady tone gives a steady phasor.
  details: covariance and flags, for the Multiport Solver or the Calibrator.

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

file_format: 1
