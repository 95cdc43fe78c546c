name: fuel-control
seed: 1
strict: true

scenarios:
  generator: scenarios.yaml
  horizon: 60
  quantum: 1.0

campaigns:
  slices: auto

simulator:
  python: model.py:FuelControl

properties:
  fuel_is_never_cut: always(least_fuel > 0.5)
  mixture_burns: always(richest > 11 and leanest < 15.2)
  rich_while_faulty: >
    always((event == none since[1:inf] (event != none and event != repair)) -> leanest < 13.2)
  recovers_after_repair: >
    always((event == none since[4:inf] event == repair) -> richest > 14.4 and leanest < 14.8)
