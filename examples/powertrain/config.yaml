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
  AFC27: always[11:50]((rises or falls) -> always[1:5](abs(mu) < 0.008))
  AFC29: always[11:50](abs(mu) < 0.007)
