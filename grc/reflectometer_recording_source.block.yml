id: reflectometer_recording_source
label: Recording Source
category: '[Reflectometer]'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_open, default: ''}
- {id: type, label: Output Type, dtype: enum, options: [float, complex],
   option_labels: [Real (sound card), Complex (SDR)],
   option_attributes: {complex_output: ['False', 'True']}, hide: part}
- {id: channels, label: Channels, dtype: int, default: '2'}
- {id: sample_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: sample_format, label: Raw Format, dtype: string, default: '',
   hide: "${ 'none' if sample_format else 'part' }"}
- {id: use_channels, label: Use Channels, dtype: int_vector, default: '[]',
   hide: "${ 'none' if len(use_channels) else 'part' }"}
- {id: skip, label: Skip, dtype: int, default: '0', hide: "${ 'none' if skip else 'part' }"}
- {id: repeat, label: Repeat, dtype: bool, default: 'False', options: ['True', 'False'],
   option_labels: ['Yes', 'No']}

outputs:
- {label: tap, domain: stream, dtype: '${ type }', multiplicity: '${ len(use_channels) or channels }'}

asserts:
- ${ channels >= 1 and 1 <= (len(use_channels) or channels) <= 32 }
- ${ all(0 <= channel < channels for channel in use_channels) }
- ${ sample_rate > 0 }
- ${ skip >= 0 }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.RecordingSource(
        ${path}, complex_output=${type.complex_output}, channels=${channels},
        sample_rate=${sample_rate}, sample_format=${sample_format},
        use_channels=(${use_channels}), skip=${skip}, repeat=${repeat})
  callbacks:
  - set_skip(${skip})
  - set_repeat(${repeat})

documentation: |-
  Plays a WAV, SigMF, CSV, NumPy or raw recording as fast as it can be read, and then ends the flowgraph. Sound, SigMF and raw files are streamed, so they may be of any length.

  Outputs:
  tap: one stream a channel, with full scale 1. A table or an array of floats gives its own values, such as volts: set Clip Level to 0 in the block that follows.

  Parameters:
  File: a sound file; a .sigmf-meta, .sigmf-collection or .sigmf file; an oscilloscope's or a logger's CSV; .npy or .npz; or raw samples. Several files, joined by commas, are channels side by side.
  Output Type: with Complex, a file of real channels is read as I and Q pairs.
  Channels, Sample Rate: those of the recording. If the file says otherwise, the flowgraph does not start, and the message gives the right value.
  Raw Format: only for raw samples, by their SigMF name: cf32_le, ri16_le, cu8 and so on.
  Use Channels: the channels to put out, counted from 0, such as [2, 0]. Empty for all.
  Skip: samples to leave out at the start. Changing it while running jumps there.
  Repeat: start again at the end. The window across the seam is usually flagged as a glitch. Add a Throttle block to keep to real time.

file_format: 1
