# Graphene layers in stacks with random shifts, calculated. Remove `turbostratic` to see a single layer.
format: 1
phases:
  carbon:
    kind: particle
    file: graphene.xyz
    periodic: [[2.464, 0, 0], [-1.232, 2.13389, 0]]
    length: 250
    b: 0.4
    baseline_b: 30
    turbostratic: {spacing: 3.44, layers: 5, spread: 0.4}
analysis: {kind: total-scattering, r: [0, 25, 0.01]}
