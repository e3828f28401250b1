id: reflectometer_readout
label: Readout
category: '[Reflectometer]'
flags: [python, need_qt_gui]

parameters:
- {id: title, label: Title, dtype: string, default: '', hide: "${ 'none' if title else 'part' }"}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {label: points, domain: stream, dtype: byte, vlen: 128}
- {id: status, domain: message, optional: true}

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.Readout(title=${title})
    ${gui_hint() % f'self.{id}.qwidget()'}
  callbacks:
  - set_title(${title})

documentation: |-
  Shows the VSWR in large figures, for tuning by hand, with its 95% interval, the impedance and the return loss.
  It reads the newest point, or the best point of a sweep. The figures are green at a VSWR of 2 or less, and red, with the reason, when the point is flagged.

  Inputs:
    points: from an Analyzer, a Reflection, an Averager or a ZMQ Subscriber, at any rate. After 3 s without one, the readout says so.
    status: a ZMQ Subscriber's status, to show how many points were lost.

  Parameters:
    Title: stands before the frequency.

file_format: 1
