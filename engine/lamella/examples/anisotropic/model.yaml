# Size and strain that depend on direction. The pattern is simulated, with counting noise, from a mean size of 250 Å
# that is greatest along c, and a Gaussian strain of 0.003 that is least along c.
format: 1
patterns:
  lab:
    file: zincite.xy
    instrument:
      radiation: xray
      wavelength: CuKa
      geometry: bragg-brentano
      calibrated: true  # the profile is held, so any further width is the sample's
      profile: {u: 0.004, v: -0.002, w: 0.004, x: 0.02, y: 0.04}
phases:
  zincite:
    kind: crystal
    space_group: P 63 m c
    cell: {a: 3.25, c: 5.205}
    atoms:
      Zn: {type: Zn, x: 1/3, y: 2/3, z: 0, b: 0.55}
      O: {type: O, x: 1/3, y: 2/3, z: 0.382, b: 0.55}
    broadening:
      size_harmonics: auto  # terms are added while they are significant
      strain_harmonics: auto
analysis: {kind: refine}
