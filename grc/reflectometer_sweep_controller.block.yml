id: reflectometer_sweep_controller
label: Sweep Controller
category: '[Reflectometer]'
flags: [python, show_id]

parameters:
- {id: type, label: Stimulus, dtype: enum, options: [auto, float, complex, external],
   option_labels: [Automatic, Real (sound card), Complex (SDR or simulator), External generator],
   option_attributes: {dtype: [float, float, complex, float]}, hide: part}
- {id: sample_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: start_hz, label: From (Hz), dtype: real, default: '100'}
- {id: stop_hz, label: To (Hz), dtype: real, default: 10e3}
- {id: points, label: Points, dtype: int, default: '101'}
- {id: log, label: Spacing, dtype: bool, default: 'False', options: ['False', 'True'],
   option_labels: [Linear, Logarithmic], hide: part}
- {id: frequencies, label: Frequency List, dtype: raw, default: None, hide: part}
- {id: bandwidth, label: Bandwidth (Hz), dtype: raw, default: '100'}
- {id: uncertainty, label: Uncertainty, dtype: raw, default: None, hide: part}
- {id: level, label: Level, dtype: real, default: '0.1'}
- {id: settling, label: Settling (s), dtype: raw, default: None, hide: part}
- {id: run, label: At Start, dtype: enum, options: [continuous, once, idle],
   option_labels: [Sweep continuously, Sweep once, Wait for a command]}
- {id: end_when_done, label: End When Done, dtype: bool, default: 'False',
   options: ['False', 'True'], option_labels: ['No', 'Yes'],
   hide: "${ 'part' if run == 'once' else 'all' }"}
- {id: retune, label: Retune, category: Tuning, dtype: enum,
   options: [none, variable, soapy, lime, uhd, b200, iio, pair, tag],
   option_labels: [No LO (sound card), Set a variable, Soapy, Soapy (LimeSDR), UHD, UHD (B2xx),
                   IIO Attribute Sink, Message Pair to Var, Stream tag (simulator)]}
- {id: lo_variable, label: LO Variable, category: Tuning, dtype: string, default: lo,
   hide: "${ 'none' if retune == 'variable' else 'all' }"}
- {id: if_hz, label: IF (Hz), category: Tuning, dtype: raw, default: None,
   hide: "${ 'all' if retune == 'none' else 'part' }"}
- {id: lo_step, label: LO Step (Hz), category: Tuning, dtype: real, default: '0',
   hide: "${ 'all' if retune == 'none' else 'part' }"}
- {id: retune_time, label: Retune Time (s), category: Tuning, dtype: real, default: '0.02',
   hide: "${ 'all' if retune in ('none', 'tag') else 'part' }"}

inputs:
- {id: command, domain: message, optional: true}

outputs:
- {label: stimulus, domain: stream, hide: "${ type == 'external' }",
   dtype: "${ 'complex' if type == 'auto' and 'reflectometer' in dir() and reflectometer.blocks.companion.feeds_simulator(block) else type.dtype }"}
- {id: retune, domain: message, optional: true, hide: "${ retune in ('none', 'variable', 'tag') }"}
- {id: generator, domain: message, optional: true, hide: "${ type != 'external' }"}
- {id: status, domain: message, optional: true}

asserts:
- ${ sample_rate > 0 }
- ${ start_hz > 0 and stop_hz > 0 }
- ${ retune != 'none' or max(start_hz, stop_hz) < sample_rate / 2 }
- ${ 1 <= points <= 1000000 }
- ${ bandwidth is None or 0 < bandwidth <= sample_rate / 4 }
- ${ uncertainty is None or 0 <= uncertainty <= 1 }
- ${ 0 < level <= 1 }
- ${ settling is None or 0 <= settling <= 60 }
- ${ retune != 'variable' or lo_variable.isidentifier() }
- ${ retune == 'none' or if_hz is None or 0 < abs(if_hz) < sample_rate / 2 }
- ${ 0 <= lo_step < sample_rate / 2 }
- ${ 0 <= retune_time <= 60 }

templates:
  # See reflectometer/blocks/companion.py. Its checks are skipped where GRC cannot import it.
  imports: |-
    <% block = points._param.parent; block.block_namespace['block'] = block %>\
    import reflectometer.blocks.companion
  make: |-
    reflectometer.blocks.SweepController(
        ${sample_rate}, ${start_hz}, ${stop_hz}, ${points}, ${points._param.parent.sources[0].dtype == 'complex'},
        log=${log}, frequencies=(${frequencies}), bandwidth=${bandwidth}, level=${level},
        uncertainty=${uncertainty}, settling=${settling}, external=${type == 'external'},
    % if retune == 'variable':
        tune=getattr(self, 'set_' + ${lo_variable}),
    % elif retune != 'none':
        retune='${retune}',
    % endif
    % if retune != 'none':
        if_hz=${if_hz}, lo_step=${lo_step}, retune_time=${retune_time},
    % endif
        run='${run}', end_when_done=${end_when_done if run == 'once' else False})
  callbacks:
  - set_start_hz(${start_hz})
  - set_stop_hz(${stop_hz})
  - set_points(${points})
  - set_log(${log})
  - set_frequencies((${frequencies}))
  - set_bandwidth(${bandwidth})
  - set_uncertainty(${uncertainty})
  - set_level(${level})
  - set_settling(${settling})

documentation: |-
  Steps a tone through a band, and retunes the hardware. Give this block's ID to a Sweep Receiver. Short markers between the steps tell the receiver where it is, so the delay need not be known. The stimulus is off while idle.

  Inputs:
    command: a dict or a pair. Keys: run (once, continuous, stop or a number of sweeps), hold (one frequency, for tuning by hand), start_hz, stop_hz, points, log, frequencies, bandwidth, window, level, settling, uncertainty. A change restarts a running sweep under a new sweep id.

  Outputs:
    stimulus: to the sink. Put no block in between that holds samples back.
    retune: the LO. Connect it to both the source and the sink.
    generator: the pair (freq . Hz) for each point of an external generator, for Message Pair to Var.
    status: a dict with state, sweep_id and the settings, and with error if a command was refused or the stimulus never arrived.

  Parameters:
    Stimulus: Automatic is complex when wired to a Simulated Multiport, and otherwise real.
    From, To, Points, Spacing: the frequencies, with both ends.
    Frequency List: frequencies in Hz to sweep instead, or None.
    Bandwidth: a window is Sample Rate / Bandwidth long, and holds at least four cycles. None leaves it to Uncertainty, or else is 100 Hz.
    Uncertainty: each window grows until the 95% radius of its noise, against the strongest channel, is this small, such as 0.001. None keeps it fixed.
    Level: the tone's amplitude, where 1 is full scale.
    Settling: the wait from each step to its window. None is 20 ms without an LO, 1 ms with one, and 2.5 s for an external generator, where it must outlast every delay.
    End When Done: end the flowgraph after the sweep.
    Retune: the form of the retune messages. A LimeSDR and a B2xx need their own, or their points are wrong. Set a variable sends none: it sets LO Variable, and waits until every block that uses it has retuned, however long that takes.
    LO Variable: the ID of the variable that source and sink have as their frequency.
    IF: the tone's offset from the LO. None is a tenth of the sample rate.
    LO Step: 0 retunes for each point. Otherwise the tone steps up from the IF by this much between retunes, which is faster. With a negative IF it also takes the same distances above the LO. Calibrate with the same IF and LO Step.
    Retune Time: the silence after a retune, in which the LO locks. An Attribute Sink or Message Pair to Var must also have acted on its message by then.

file_format: 1
