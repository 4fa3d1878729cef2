# A sphere of 895 atoms cut from galena, calculated.
format: 1
phases:
  dot: {kind: particle, file: galena.cif, shape: sphere, size: 35.2, centre: [0, 0, 0], baseline_b: 80}
analysis: {kind: total-scattering, r: [0, 40, 0.01]}
