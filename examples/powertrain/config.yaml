name: powertrain

scenarios:
  generator: scenarios.yaml
  quantum: 0.05
  horizon: 50 s
  sample: {count: 1000}   # of 177,147

simulator:
  python: model.py:Powertrain
  sample_period: 0.01
  ramps: [pedal]          # the pedal takes one step, 50 ms, to move

definitions:
  rises: pedal < 8.8 and eventually[0:0.05](pedal > 40)
  falls: pedal > 40 and eventually[0:0.05](pedal < 8.8)

properties:
  AFC27:
    formula: always[11:50]((rises or falls) -> always[1:5](abs(mu) < 0.008))
    description: From 1 s to 5 s after the pedal jumps, the air-fuel ratio is within 0.8%.
    accept: [window]      # as published, it looks 5 s past the end
  AFC29:
    formula: always[11:50](abs(mu) < 0.007)
    description: After start-up, the air-fuel ratio is always within 0.7%.
