name: chasing-cars

scenarios:
  generator: scenarios.yaml
  quantum: 5
  horizon: 100 s
  search: {steps: 20000}   # among 9.1e27 scenarios

simulator:
  python: model.py:ChasingCars
  sample_period: 0.5

properties:
  CC4: always[0:65](eventually[0:30](always[0:5](d54 >= 8)))
  CCx: always[0:50](d21 > 7.5 and d32 > 7.5 and d43 > 7.5 and d54 > 7.5)
