name: lunar-module
seed: 1
strict: true

scenarios:
  generator: scenarios.yaml
  horizon: 50
  quantum: 1.0

campaigns:
  slices: auto

simulator:
  python: model.py:LunarModule
  parameters: {notch: 2.0}

properties:
  settles_in_4_s: >
    always(historically[0:2](abs(yaw) + abs(pitch) + abs(roll) < 0.5)
           -> abs(yaw_error) < 0.55 and abs(pitch_error) < 0.55 and abs(roll_error) < 0.55)
  turns_gently: always(peak_rate < 1.4)
  saves_propellant: always(burnt < 25)
