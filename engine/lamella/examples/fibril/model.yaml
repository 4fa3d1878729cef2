# A fibril of hydroxyapatite as in bone, 2.3 by 4.6 nm and periodic along c, calculated.
format: 1
phases:
  fibril: {kind: particle, file: apatite.cif, shape: fibril, size: 23, size_y: 46, length: 250, baseline_b: 30}
analysis: {kind: total-scattering, q: [0.01, 20, 0.01]}
