# The published experiments, on this study's full set: slfvflow run sweep.yaml sweep
name: lunar-module-sweep

scenarios:
  generator: scenarios.yaml
  horizon: 100
  quantum: 1.0

simulator:  # only to time its commands
  python: model.py:LunarModule

sweep:
  fractions: [0.25, 1]
  slices: [1024, 8192, 65536]
  memories: [1%, 10%]
  planners: [heuristic, lookahead]
  cost_factors: [1, 10, 50, 100]
  effort: 500000
