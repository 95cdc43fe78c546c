inputs:
  throttle: {from: 0, to: 1, levels: 5}
  brake: {from: 0, to: 1, levels: 5}
