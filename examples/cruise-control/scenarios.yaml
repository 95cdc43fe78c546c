inputs:
  slope: [0, 4]                # per cent, uphill
  fault: [none, dead, frozen]  # a dead sensor reads 0, and a frozen one repeats its last reading

constraints:
  at most 15 s of faults:
    occurs: fault != none
    at_most: 3
