id: reflectometer_file_sink
label: Point File Sink
category: '[Reflectometer]'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_save, default: points.csv}
- {id: instrument, label: Name, dtype: string, default: '', hide: part}
- {id: corrected, label: Data, dtype: enum, options: ['True', 'False'],
   option_labels: [Corrected, Raw], hide: part}

inputs:
- {label: points, domain: stream, dtype: byte, vlen: 128}

asserts:
- ${ str(path).lower().endswith(('.s1p', '.zma', '.csv', '.jsonl')) }

templates:
  imports: import reflectometer.blocks
  make: reflectometer.blocks.FileSink(${path}, name=${instrument}, corrected=${corrected})
  callbacks:
  - set_path(${path})
  - set_name(${instrument})

documentation: |-
  Writes points as Touchstone, CSV or JSON lines. CSV and JSON lines keep every point, and grow as it arrives; if the file exists already, they grow in NAME.partial.EXT, which replaces it when the flowgraph stops. Touchstone keeps the latest good point at each frequency, and is written after a sweep (at most once a second) and at the stop. If writing fails, the block says why, the file keeps what it has, and the rest of the flowgraph goes on; another File starts it again.

  Inputs:
  points: from an Analyzer, Reflection, Averager or ZMQ Subscriber. For Touchstone they must have a frequency: sweep, or set Frequency in the Analyzer or IF Demodulator.

  Parameters:
  File: ends in .s1p, .zma, .csv or .jsonl. Changing it while running finishes the old file.
  Name: of the instrument or the load, kept in the file.
  Data: what the file says of itself. Choose Raw if the gains are not a calibration, and the file is to be corrected later.

file_format: 1
