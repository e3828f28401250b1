id: reflectometer_control_panel
label: Control Panel
category: '[Reflectometer]'
flags: [python, need_qt_gui]

parameters:
- {id: sweeps, label: Sweep Controls, dtype: bool, default: 'True', options: ['True', 'False'],
   option_labels: ['Yes', 'No']}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {id: status, domain: message, optional: true}
- {id: sweep_status, domain: message, optional: true, hide: '${ not sweeps }'}
- {id: calibration_status, domain: message, optional: true}

outputs:
- {id: command, domain: message, optional: true}
- {id: sweep, domain: message, optional: true, hide: '${ not sweeps }'}
- {id: connect, domain: message, optional: true}
- {id: calibrate, domain: message, optional: true}

templates:
  imports: import reflectometer.blocks
  make: |-
    reflectometer.blocks.ControlPanel(sweeps=${sweeps})
    ${gui_hint() % f'self.{id}.qwidget()'}

documentation: |-
  Fields for a sweep's range, and buttons that sweep and that step through short, open and load.
  Each standard's button takes one fresh sweep. An Instrument needs only status and command; the other ports are for a flowgraph made of the parts.

  Inputs:
    status: the Instrument's status.
    sweep_status: the Sweep Controller's status.
    calibration_status: the Calibrator's status.

  Outputs:
    command: to the Instrument's command.
    sweep: to the Sweep Controller's command.
    connect: short, open or load before that standard is measured, and device afterwards. Wire it to a Simulated Multiport's load, and the simulator swaps the standards for you.
    calibrate: to the Calibrator's command.

  Parameters:
    Sweep Controls: choose No for a flowgraph at one frequency, which needs only the calibration's buttons.

file_format: 1
