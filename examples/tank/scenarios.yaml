inputs:
  demand: [normal, low, high]

constraints:
  demand changes slowly:
    steady: demand
    for: at least 3

  peaks are short:
    holds: demand == high
    for: at most 5
