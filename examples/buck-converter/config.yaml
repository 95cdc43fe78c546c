name: buck-converter
seed: 1

scenarios:
  generator: scenarios.yaml
  horizon: 30
  quantum: 0.01

campaigns:
  slices: 8

simulator:
  fmu: model

properties:
  voltage_stays_safe: always(v_min > 9.8 and v_max < 14.2)
  current_is_limited: always(i_max < 3)
  duty_keeps_reserve: always(duty < 0.9)
  settles_in_50_ms: >
    always(historically[0:40ms](abs(voltage_change) + abs(load_change) < 2.5)
           -> v_min > 11.76 and v_max < 12.24)
