# A kit described the way a data sheet does it. The values are made up: put in your own.
name: Example SMA kit
z0: 50 ohm
standards:
  short:
    delay: 30 ps
    loss: 2.4 Gohm/s
    l0: 2 pH
    l1: -100e-24 H/Hz
    tolerance: {delay: 0.1 ps}
  open:
    delay: 29 ps
    loss: 2.2 Gohm/s
    c0: 50 fF
    c1: -0.3 fF/GHz
    c2: 0.02 fF/GHz^2
    tolerance: {delay: 0.1 ps, c0: 1 fF}
  load:
    resistance: 49.8 ohm
    inductance: 0.1 nH
    tolerance: {resistance: 0.1%}
  hundred:
    type: load
    resistance: 100.2 ohm
    capacitance: 40 fF
    tolerance: 0.002
