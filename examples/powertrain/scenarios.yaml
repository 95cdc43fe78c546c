parameters:
  engine_speed: {from: 900, to: 1100, levels: 3}   # rpm

inputs:
  pedal: {from: 0, to: 61.1, levels: 3}            # degrees

constraints:
  ten pieces:
    changes: pedal
    only_every: 5 s
