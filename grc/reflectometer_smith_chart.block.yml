id: reflectometer_smith_chart
label: Smith Chart
category: '[Reflectometer]'
flags: [python, need_qt_gui]

parameters:
- {id: title, label: Title, dtype: string, default: '', hide: "${ 'none' if title else 'part' }"}
- {id: vswr_circle, label: VSWR Circle, dtype: real, default: '2'}
- {id: history, label: History, dtype: int, default: '1000', hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {label: points, domain: stream, dtype: byte, vlen: 128}

asserts:
- ${ vswr_circle >= 1 }
- ${ 1 <= history <= 1000000 }

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.SmithChart(title=${title}, vswr_circle=${vswr_circle}, history=${history})
    ${gui_hint() % f'self.{id}.qwidget()'}
  callbacks:
  - set_title(${title})
  - set_vswr_circle(${vswr_circle})

documentation: |-
  Draws rho on a Smith chart: a sweep as a trace, and one frequency as a cloud of dots.
  The marker carries the 95% ellipse. It follows the lowest VSWR, or the newest point, until a click places it.
  Flagged points are red crosses, and the reason stands below the chart.

  Inputs:
    points: from an Analyzer, a Reflection, an Averager or a ZMQ Subscriber, at any rate.

  Parameters:
    VSWR Circle: the VSWR of the dashed circle. 1 leaves it out.
    History: how many points of one frequency to keep. A sweep is always kept whole.

file_format: 1
