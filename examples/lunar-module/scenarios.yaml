# Attitude requests, hand firing and jet failures of a lunar module.
# The published rules cannot all hold; docs/scenarios.md says which are changed here, and why.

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
  jet14_recovers: jet14_ok and not previous(jet14_ok)
  jet15_recovers: jet15_ok and not previous(jet15_ok)
  jet14_ignites: jet14_used and not previous(jet14_used)
  jet15_ignites: jet15_used and not previous(jet15_used)

constraints:
  # 1. That no request undoes the step before follows from rule 2. The other rules happen to
  # imply this one too, but stop doing so when the thresholds of rule 6 are widened.
  one axis at a time:
    never_together: [yaw != 0, pitch != 0, roll != 0]

  # 2.
  yaw requests are spaced: {recurs: yaw != 0, every: at least 10}
  pitch requests are spaced: {recurs: pitch != 0, every: at least 10}
  roll requests are spaced: {recurs: roll != 0, every: at least 10}

  # 3. Jet 14 waits for a second yaw request (rule 5), which takes 10 steps (rule 2).
  failures recur:
    recurs: jet14_fails or jet15_fails
    first: 12 to 13
    every: 12 to 13

  jet 14 is restored: {holds: not jet14_ok, for: 10 to 11}
  jet 15 is restored: {holds: not jet15_ok, for: 6 to 7}

  # 4.
  jet 14 fires briefly: {holds: jet14_used, for: 2 to 3}
  jet 15 fires briefly: {holds: jet15_used, for: 2 to 3}

  firing wears out jet 14:
    when: jet14_used and previous(jet14_ignites)
    then: jet14_fails
    after: 3 to 4

  firing wears out jet 15:
    when: jet15_used and previous(jet15_ignites)
    then: jet15_fails
    after: 3 to 4

  # 5.
  negative yaw fails jet 14:
    always: jet14_fails == previous(yaw < 0)
  positive yaw restores jet 14:
    always: jet14_recovers == previous(yaw > 0)
  negative pitch or roll fails jet 15:
    always: jet15_fails == previous(pitch < 0 or roll < 0)
  positive pitch or roll restores jet 15:
    always: jet15_recovers == previous(pitch > 0 or roll > 0)

  # 6. The variables are the set points before this step's request, in notches.
  requests respect the other axes:
    variables:
      yaw_at: {values: -3 to 3, start: 0, next: yaw_at + yaw}
      pitch_at: {values: -3 to 3, start: 0, next: pitch_at + pitch}
      roll_at: {values: -3 to 3, start: 0, next: roll_at + roll}
    always: >
      (roll > 0 implies min(yaw_at, pitch_at) >= -1) and
      (roll < 0 implies max(yaw_at, pitch_at) <= 1) and
      (pitch > 0 implies min(yaw_at, roll_at) >= -1) and
      (pitch < 0 implies max(yaw_at, roll_at) <= 1)

  # Not a published rule: it keeps the set small enough to plan in full.
  hand firing is rare:
    occurs: jet14_ignites or jet15_ignites
    at_most: 2
