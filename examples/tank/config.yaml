name: tank
seed: 1
strict: true      # a pass with a caveat is inconclusive

scenarios:
  generator: scenarios.yaml
  horizon: 20     # steps
  quantum: 0.5    # model seconds a step

campaigns:
  slices: auto    # shares the work evenly among any number of cores

simulator:
  python: model.py:Tank
  parameters:
    area: 2.0
    gain: 1.5

properties:
  no_overflow:
    formula: always(level < 6)
    description: The level stays below the rim.
  never_dry:
    formula: always(level > 4)
    description: The level stays above the outlet.
