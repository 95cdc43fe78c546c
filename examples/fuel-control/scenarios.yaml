# Sensor faults and their repairs. Steps count from 0, and ranges include both ends.

inputs:
  event: [none, throttle, speed, ego, map, repair]  # the middle four fail that sensor

definitions:
  fault: event in [throttle, speed, ego, map]
  repair: event == repair

constraints:
  faults recur:
    recurs: fault
    first: 15 to 20
    every: 15 to 20

  one fault at a time:
    alternate: [fault, repair]

  throttle is repaired:
    when: event == throttle
    then_next: repair
    after: 3 to 5

  speed is repaired:
    when: event == speed
    then_next: repair
    after: 5 to 7

  ego is repaired:
    when: event == ego
    then_next: repair
    after: 10 to 15

  map is repaired:
    when: event == map
    then_next: repair
    after: 13 to 17

  speed follows throttle:
    when: event == throttle
    then: event == speed
    after: 18 to 19

  map follows ego:
    when: event == ego
    then: event == map
    after: 20 to 21
