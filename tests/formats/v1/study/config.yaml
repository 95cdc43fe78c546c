name: toy
scenarios:
  generator: scenarios.yaml
  horizon: 4
  quantum: 0.5
campaigns:
  slices: 1
simulator:
  python: chaos.py:Chaos
  check:
    scenarios: 5
    seconds: 0.3
  parameters:
    trouble: raise
properties:
  bounded: always(x < 1.1)
  small: always(total < 7)
