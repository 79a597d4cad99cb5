# Three tanks in a row, of laboratory size. The pumps fill tanks 1 and 2, tank 3 stands between
# them, and tank 2 drains through a flow meter.
name: three-tank
sample_period: 1
dynamics: continuous
states: [h1, h2, h3]
inputs: [pump_1, pump_2]
outputs: [level_1, level_2, level_3, outflow]
units:
  {h1: cm, h2: cm, h3: cm, level_1: cm, level_2: cm, level_3: cm,
   pump_1: L/min, pump_2: L/min, outflow: L/min, leak: mm²}
offsets: {pump_1: 2.1, pump_2: 1.8}   # equations see an input less its offset, so f adds it back
constants:
  area: 154       # cm², of each tank
  flow: 16.667    # cm³/s in 1 L/min
  pipe: 11.07     # discharge coefficient 0.5 × 0.5 cm² × √(2g)
  drain: 13.29    # the same with 0.6
  g: 981          # cm/s²
  thin: 0.1       # cm
# Torricelli's flow is sign(d)·√|d| for a head d. Its slope is infinite at equal levels and in an
# empty tank, so it is written d / √hypot(d, thin), which turns linear for a head under `thin`.
f:
  h1: (flow * (pump_1 + 2.1) - pipe * (h1 - h3) / sqrt(hypot(h1 - h3, thin))) / area
  h2: >-
    (flow * (pump_2 + 1.8) + pipe * (h3 - h2) / sqrt(hypot(h3 - h2, thin))
    - drain * h2 / sqrt(hypot(h2, thin))) / area
  h3: >-
    (pipe * (h1 - h3) / sqrt(hypot(h1 - h3, thin))
    - pipe * (h3 - h2) / sqrt(hypot(h3 - h2, thin))) / area
h:
  level_1: h1
  level_2: h2
  level_3: h3
  outflow: drain * h2 / sqrt(hypot(h2, thin)) / flow
Q: 1e-4           # cm²/s: ripple in the flows
R:
  level_1: {sigma: 0.05}
  level_2: {sigma: 0.05}
  level_3: {sigma: 0.05}
  outflow: {sigma: 0.02}
x0: [43.9, 23.9, 33.9]   # where the levels settle with the pumps at their offsets
P0: 4
faults:
  # The area of a hole in the floor of tank 1. 1 mm² is 0.01 cm².
  - {name: leak, state: ["-0.01 * sqrt(2 * g) * h1 / sqrt(hypot(h1, thin)) / area", 0, 0]}
  - {name: level_2_bias, sensor: level_2}
