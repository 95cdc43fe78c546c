# The lunar module's published rules 1 to 4, read literally. Rule 5 cannot hold beside them, and
# rule 6 needs thresholds that are not published. The set is far too large to verify at horizon
# 100; scenarios.yaml narrows it.

inputs:
  yaw: [0, -1, 1]  # a request to move the axis's set point by one notch
  pitch: [0, -1, 1]
  roll: [0, -1, 1]
  jet14_used: [false, true]  # fired by hand during this step
  jet15_used: [false, true]
  jet14_ok: [true, false]  # available
  jet15_ok: [true, false]

definitions:
  jet14_fails: previous(jet14_ok) and not jet14_ok
  jet15_fails: previous(jet15_ok) and not jet15_ok
  jet14_ignites: jet14_used and not previous(jet14_used)
  jet15_ignites: jet15_used and not previous(jet15_used)

constraints:
  # 1. That no request undoes the step before follows from rule 2.
  one axis at a time:
    never_together: [yaw != 0, pitch != 0, roll != 0]

  # 2.
  yaw requests recur: {recurs: yaw != 0, every: 10 to 11}
  pitch requests recur: {recurs: pitch != 0, every: 10 to 11}
  roll requests recur: {recurs: roll != 0, every: 10 to 11}

  # 3.
  failures recur:
    recurs: jet14_fails or jet15_fails
    first: 12 to 13
    every: 12 to 13

  jet 14 is restored: {holds: not jet14_ok, for: 6 to 7}
  jet 15 is restored: {holds: not jet15_ok, for: 6 to 7}

  # 4.
  jet 14 fires briefly: {holds: jet14_used, for: at most 3}
  jet 15 fires briefly: {holds: jet15_used, for: at most 3}

  firing wears out jet 14:
    when: jet14_used and previous(jet14_ignites)
    then: jet14_fails
    after: 3 to 4

  firing wears out jet 15:
    when: jet15_used and previous(jet15_ignites)
    then: jet15_fails
    after: 3 to 4
