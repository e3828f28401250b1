id: reflectometer_sweep_receiver
label: Sweep Receiver
category: '[Reflectometer]'
flags: [python]

parameters:
- {id: type, label: Input Type, dtype: enum, options: [float, complex],
   option_labels: [Real (sound card), Complex (SDR)], hide: part}
- {id: channels, label: Channels, dtype: int, default: '2'}
- {id: controller, label: Controller ID, dtype: string, default: reflectometer_sweep_controller_0}
- {id: harmonics, label: Highest Harmonic, dtype: raw, default: None, hide: part}
- {id: clip_level, label: Clip Level, dtype: real, default: '0.99', hide: part}

inputs:
- {label: in, domain: stream, dtype: '${ type }', multiplicity: '${ channels }'}

outputs:
- {label: u, domain: stream, dtype: complex, multiplicity: '${ channels }'}
- {label: details, domain: stream, dtype: byte, vlen: '${ 128 << int(channels).bit_length() }'}

asserts:
- ${ 1 <= channels <= 32 }
- ${ controller.isidentifier() }
- ${ harmonics is None or 0 <= harmonics <= 64 }
- ${ clip_level >= 0 }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.SweepReceiver(
        ${channels}, lambda: getattr(self, ${controller}, None), ${type == 'complex'},
        harmonics=${harmonics}, clip_level=${clip_level})

documentation: |-
  Takes the IF Demodulator's place in a sweep: it finds each point of a Sweep Controller's stimulus in the samples, and demodulates it. A point that lost samples, or that had not settled, is measured again, and flagged if that does not help. Points leave in order.

  Inputs:
    in: the samples of each channel, taken with one clock.

  Outputs:
    u: each channel's phasor, one for each point.
    details: the frequency, place in the sweep, covariance and flags. Connect all outputs to a Multiport Solver, a Calibrator or both.

  Parameters:
    Controller ID: the ID of the Sweep Controller. No wire runs between the two.
    Highest Harmonic: None fits those that the window resolves, 0 none.
    Clip Level: a window that reaches this fraction of full scale is flagged. 0 never flags.

file_format: 1
