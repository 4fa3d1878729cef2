# La2O2Cu0.667Cd0.667Se2 with the six-layer matrix of Lewis, PhD thesis, Durham (2018), Table 5.1.
# pa is the probability of an extra Cu or Cd layer, and pb that the Cd offset changes across a Cu layer.
# The pattern is simulated, with pa = 0.011, pb = 0, a = 4.07 Å and counting noise. The atoms' heights are approximate.
format: 1
parameters:
  pa: {value: 0.03, min: 0, max: 1, refine: true}
  pb: {value: 0.03, min: 0, max: 1, refine: true}
patterns:
  synchrotron:
    file: oxyselenide.xy
    instrument:
      radiation: xray
      wavelength: 0.6356
      geometry: debye-scherrer
      polarization: 1
      profile: {u: 0, v: 0, w: 0.0004, x: 0, y: 0.01}
phases:
  oxyselenide:
    kind: stack
    cell: {a: 4.07, b: 4.07, gamma: 90}
    layers:  # each is a La2O2 slab and the selenide slab above it; x and y are fractional, z is in Å
      Cu1:
        atoms:
          - {type: O, x: 0, y: 0, z: 0, b: 0.8}
          - {type: O, x: 1/2, y: 1/2, z: 0, b: 0.8}
          - {type: La, x: 1/2, y: 0, z: 1.23, b: 0.5}
          - {type: La, x: 0, y: 1/2, z: -1.23, b: 0.5}
          - {type: Se, x: 0, y: 1/2, z: 2.9087, b: 0.8}
          - {type: Se, x: 1/2, y: 0, z: 5.8887, b: 0.8}
          - {type: Cu, x: 0, y: 0, z: 4.3987, b: 1.2}
          - {type: Cu, x: 1/2, y: 1/2, z: 4.3987, b: 1.2}
      Cd2:
        atoms:
          - {type: O, x: 0, y: 0, z: 0, b: 0.8}
          - {type: O, x: 1/2, y: 1/2, z: 0, b: 0.8}
          - {type: La, x: 1/2, y: 0, z: 1.23, b: 0.5}
          - {type: La, x: 0, y: 1/2, z: -1.23, b: 0.5}
          - {type: Se, x: 0, y: 1/2, z: 2.908, b: 0.8}
          - {type: Se, x: 1/2, y: 0, z: 6.408, b: 0.8}
          - {type: Cd, x: 0, y: 0, z: 4.658, b: 1.2}
      Cd3:  # its Cd is offset by (1/2, 1/2)
        atoms:
          - {type: O, x: 0, y: 0, z: 0, b: 0.8}
          - {type: O, x: 1/2, y: 1/2, z: 0, b: 0.8}
          - {type: La, x: 1/2, y: 0, z: 1.23, b: 0.5}
          - {type: La, x: 0, y: 1/2, z: -1.23, b: 0.5}
          - {type: Se, x: 0, y: 1/2, z: 2.908, b: 0.8}
          - {type: Se, x: 1/2, y: 0, z: 6.408, b: 0.8}
          - {type: Cd, x: 1/2, y: 1/2, z: 4.658, b: 1.2}
      Cu4: {like: Cu1}
      Cd5: {like: Cd3}
      Cd6: {like: Cd2}
    transitions:
      - {from: Cu1, to: Cd2, p: 1 - pa - pb, height: 8.7975}
      - {from: Cu1, to: Cu4, p: pa, height: 8.7975}
      - {from: Cu1, to: Cd5, p: pb, height: 8.7975}
      - {from: Cd2, to: Cd3, p: 1 - pa, height: 9.316}
      - {from: Cd2, to: Cd5, p: pa, height: 9.316}
      - {from: Cd3, to: Cu4, p: 1 - pa, height: 9.316}
      - {from: Cd3, to: Cd6, p: pa, height: 9.316}
      - {from: Cu4, to: Cd5, p: 1 - pa - pb, height: 8.7975}
      - {from: Cu4, to: Cu1, p: pa, height: 8.7975}
      - {from: Cu4, to: Cd2, p: pb, height: 8.7975}
      - {from: Cd5, to: Cd6, p: 1 - pa, height: 9.316}
      - {from: Cd5, to: Cd2, p: pa, height: 9.316}
      - {from: Cd6, to: Cu1, p: 1 - pa, height: 9.316}
      - {from: Cd6, to: Cd3, p: pa, height: 9.316}
analysis:
  kind: surface
  axes: {pa: [0.001, 0.071, 8], pb: [0, 0.07, 8]}  # start, stop, points
  optimiser: downhill
  starts: 10
  steps: 40
  stride: 0.25
