# One model fitted to five patterns in turn. They are simulated, with counting noise, from a cell of
# a = 4.212 Å at 300 K that grows by 13 parts in a million for each kelvin.
format: 1
patterns:
  lab:
    instrument: {radiation: xray, wavelength: CuKa, geometry: bragg-brentano}
phases:
  periclase:
    kind: crystal
    space_group: F m -3 m
    cell: {a: 4.21}
    atoms:
      Mg: {type: Mg, x: 0, y: 0, z: 0, b: 0.3}
      O: {type: O, x: 1/2, y: 1/2, z: 1/2, b: 0.3}
    refine: [b]
analysis:
  kind: series
  variable: Temperature (K)
  patterns:
    - {file: 300K.xy, at: 300}
    - {file: 500K.xy, at: 500}
    - {file: 700K.xy, at: 700}
    - {file: 900K.xy, at: 900}
    - {file: 1100K.xy, at: 1100}
