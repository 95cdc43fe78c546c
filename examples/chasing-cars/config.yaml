name: chasing-cars

scenarios:
  generator: scenarios.yaml
  quantum: 5
  horizon: 50 s
  search: {steps: 100000}   # among 9.5e13 scenarios

simulator:
  python: model.py:ChasingCars
  sample_period: 0.5

properties:
  CCx:
    formula: always(d21 > 7.5 and d32 > 7.5 and d43 > 7.5 and d54 > 7.5)
    description: Each car stays more than 7.5 behind the one ahead.

stop: {failures: 1}
