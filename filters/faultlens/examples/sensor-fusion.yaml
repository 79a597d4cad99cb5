# A car finds its way from an accelerometer, a gyro, its wheels, a compass and a GPS receiver.
# The GPS is slow: leave its columns empty between fixes, and the other sensors carry on.
# No fault is declared, so that every sensor is fused. One that fails is still named and sized.
# Nothing else gives the position, so an offset in the GPS shows only as it comes and as it goes.
name: sensor-fusion
sample_period: 0.1
dynamics: continuous
states: [east, north, heading, speed]   # the heading is clockwise from north, and counts whole turns
inputs: [acceleration, gyro]
outputs: [gps_east, gps_north, compass, wheel_speed]
units:
  {east: m, north: m, heading: °, speed: m/s, acceleration: m/s², gyro: °/s,
   gps_east: m, gps_north: m, compass: °, wheel_speed: m/s}
constants: {degree: 0.017453292519943295}
f:
  east: speed * sin(heading * degree)
  north: speed * cos(heading * degree)
  heading: gyro
  speed: acceleration
C: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
wraps: {compass: 360}
Q: {east: 0.01, north: 0.01, heading: 0.01, speed: 0.0025}   # side slip, and the inputs' noise
R:
  gps_east: {sigma: 1.5}
  gps_north: {sigma: 1.5}
  compass: {sigma: 2}
  wheel_speed: {sigma: 0.1}
x0: [0, 0, 0, 12]
P0: [100, 100, 25, 4]
disturbances:
  # The gyro's zero wanders with its temperature.
  - {name: gyro_drift, actuator: gyro, sigma: 0.1, time_constant: 300}
