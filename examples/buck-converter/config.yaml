name: buck-converter
seed: 1
strict: true

scenarios:
  generator: scenarios.yaml
  horizon: 30
  quantum: 0.01

campaigns:
  slices: auto

simulator:
  fmu: model

properties:
  voltage_stays_safe: always(9.8 < v_out < 14.2)
  current_is_limited: always(i_l < 3)
  duty_keeps_reserve: always(duty < 0.9)
  settles_in_50_ms: >
    always(historically[0:40ms](abs(voltage_change) + abs(load_change) < 2.5)
           -> 11.76 < v_out < 12.24)
