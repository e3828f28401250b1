id: reflectometer_trace_plot
label: Trace Plot
category: '[Reflectometer]'
flags: [python, need_qt_gui]

parameters:
- {id: quantity, label: Quantity, dtype: string, default: vswr,
   options: [vswr, return_loss, impedance, magnitude, phase],
   option_labels: [VSWR, Return loss, R and X, '|Z|', Phase of rho]}
- {id: title, label: Title, dtype: string, default: '', hide: "${ 'none' if title else 'part' }"}
- {id: history, label: History, dtype: int, default: '1000', hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {label: points, domain: stream, dtype: byte, vlen: 128}

asserts:
- ${ quantity in ('vswr', 'return_loss', 'impedance', 'magnitude', 'phase') }
- ${ 1 <= history <= 1000000 }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.TracePlot(${quantity}, title=${title}, history=${history})
    ${gui_hint() % f'self.{id}.qwidget()'}
  callbacks:
  - set_quantity(${quantity})
  - set_title(${title})

documentation: |-
  Plots one quantity with its 95% band: against frequency in a sweep, and otherwise against time.
  Flagged points are red crosses, and the reason stands below the plot.

  Inputs:
    points: from an Analyzer, a Reflection, an Averager or a ZMQ Subscriber, at any rate.

  Parameters:
    Quantity: what to plot at first. A list above the plot changes it.
    History: how many points of one frequency to keep. A sweep is always kept whole.

file_format: 1
