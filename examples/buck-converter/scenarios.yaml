# Disturbances of a buck converter, with one published rule narrowed so that the set can be planned
# in full at horizon 60: the voltage changes on a fixed beat. See scenarios-literal.yaml.

inputs:  # percent of nominal, applied in that step and accumulated by the model
  voltage_change: [0, -5, 5, -10, 10]
  load_change: [0, -5, 5, -10, 10]

definitions:
  voltage_changes: voltage_change != 0
  load_changes: load_change != 0

constraints:
  voltage stays near nominal:
    sum: voltage_change
    stays: -30 to 30

  load stays near nominal:
    sum: load_change
    stays: -30 to 30

  voltage is stable:  # published: at least 5 steps
    recurs: voltage_changes
    first: at most 2
    every: 13

  load is stable:
    recurs: load_changes
    every: at least 6

  quiet start:
    never: voltage_changes or load_changes
    during: 0 to 1

  one change at a time:
    never_together: [voltage_changes, load_changes]

  load follows voltage:
    when: voltage_changes
    then: load_changes
    after: 7
