# One molecule, calculated. In G(r) a copy with a large B is the baseline.
format: 1
phases:
  benzene: {kind: particle, file: benzene.xyz, b_of: {C: 0.4, H: 0.5}, baseline_b: 10}
analysis: {kind: total-scattering, r: [0, 8, 0.01]}
