# Which tetragonal subgroup of cubic WO3 is its form at 850 °C? The search knows only the parent.
# The pattern is simulated, with counting noise, from P4/ncc (origin choice 2) with a = 5.27591 and c = 7.84625 Å
# (J. W. Lewis, PhD thesis, Durham University, 2018), W at (1/4, 1/4, 0.2832), and O at (1/4, 1/4, 0.003) and
# (0.025, -0.025, 1/4), after Vogt, Woodward and Hunter, J. Solid State Chem. 144 (1999) 209.
format: 1
patterns:
  lab:
    file: wo3.xy
    instrument: {radiation: xray, wavelength: CuKa1, geometry: bragg-brentano}
phases:
  WO3: {kind: crystal, file: parent.cif}
analysis:
  kind: subgroup-search
  basis: (-1,1,0),(-1,-1,0),(0,0,2)
  space_group: P4
  strategy: exhaustive
