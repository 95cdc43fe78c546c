# The study of config.yaml, on a controller that is slow to trust a repaired sensor.
name: fuel-control-bug
seed: 1

scenarios:
  generator: scenarios.yaml
  horizon: 60
  quantum: 1.0

campaigns:
  slices: auto

simulator:
  python: model.py:FuelControl
  parameters: {seeded_bug: true}

properties:
  fuel_is_never_cut:
    formula: always(least_fuel > 0.5)
    description: The fuel is never cut.
  mixture_burns:
    formula: always(richest > 11 and leanest < 15.2)
    description: The mixture is never too rich or too lean to burn.
  rich_while_faulty:
    formula: >
      always((event == none since[1:inf] (event != none and event != repair)) -> leanest < 13.2)
    description: From 1 s after a sensor fails, the engine runs rich.
  recovers_after_repair:
    formula: >
      always((event == none since[4:inf] event == repair) -> richest > 14.4 and leanest < 14.8)
    description: From 4 s after a repair, the mixture is back at its target.
