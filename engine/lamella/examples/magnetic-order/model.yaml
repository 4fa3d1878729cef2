# A simulated neutron pattern of MnF2 in its ordered state, with 4.6 µB along c on Mn.
format: 1
patterns:
  neutron:
    file: mnf2.xy
    instrument: {radiation: neutron, wavelength: 2.4}
phases:
  MnF2:
    kind: crystal
    space_group: P 42/m n m
    cell: {a: 4.87, c: 3.30}
    atoms:
      Mn: {type: Mn2+, x: 0, y: 0, z: 0, b: 0.2}
      F: {type: F1-, x: 0.3, y: 0.3, z: 0, b: 0.4}
analysis: {kind: magnetic-search, atoms: [Mn]}
