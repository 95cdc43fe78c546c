name: cruise-control

scenarios:
  generator: scenarios.yaml
  quantum: 5
  horizon: 25 s

simulator:
  system:
    components:
      car: {fmu: car, parameters: {mass: 1400}}
      sensor: {python: sensor.py:SpeedSensor}
      controller: {python: controller.py:CruiseControl, step: 0.1}
    connections:
      - car.speed -> sensor.speed
      - sensor.reading -> controller.reading
      - controller.force -> car.force
  initialize: first_input   # so that the sensor starts with a reading
  communication_step: 0.05
  sample_period: 0.1
  inputs: {slope: car.slope, fault: sensor.fault}
  outputs: {speed: car.speed, reading: sensor.reading, force: controller.force}

properties:
  no_speeding:
    formula: always(speed < 28)
    description: The car never reaches 28 m/s, whatever the sensor does.
