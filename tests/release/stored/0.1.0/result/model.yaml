# Diamond with stacking faults. pa is the probability that the next layer continues the cubic sequence.
# The pattern is simulated, with pa = 0.7 and counting noise; the fit starts from 0.5.
format: 1
parameters:
  pa: {value: 0.69799655, min: 0, max: 1, refine: true}
patterns:
  lab:
    file: data.xy
    instrument: {radiation: xray, wavelength: 1.5418, geometry: bragg-brentano, profile: {w: 0.0495178029, x: 0.001335922744, y: 6.114253366e-19}}
    scales:
      diamond: 3018.097113
    background:
      chebyshev: [198.2952094, 1.41604591, 1.23407935, -2.053824502, 1.732713837]
phases:
  diamond:
    kind: stack
    cell: {a: 2.520002811, b: 2.520002811, gamma: 120}
    layers:  # x and y are fractional, z is in Å
      A:
        atoms:
          - {type: C, x: -1/3, y: -1/6, z: -0.2575, b: 1}
          - {type: C, x: 1/3, y: 1/6, z: 0.2575, b: 1}
      B:
        atoms:
          - {type: C, x: 1/3, y: 1/6, z: -0.2575, b: 1}
          - {type: C, x: -1/3, y: -1/6, z: 0.2575, b: 1}
    transitions:
      - {from: A, to: A, p: pa, shift: [2/3, 1/3], height: 2.059995671}
      - {from: A, to: B, p: 1 - pa, shift: [0, 0], height: 2.059995671}
      - {from: B, to: A, p: 1 - pa, shift: [0, 0], height: 2.059995671}
      - {from: B, to: B, p: pa, shift: [-2/3, -1/3], height: 2.059995671}
analysis: {kind: refine}
