# Which motions keep the octahedra of a cubic perovskite rigid and joined, and which space groups do they give?
format: 1
phases:
  perovskite:
    kind: crystal
    space_group: P m -3 m
    cell: {a: 3.905}
    atoms:
      Ti: {type: Ti, x: 0, y: 0, z: 0}
      Sr: {type: Sr, x: 1/2, y: 1/2, z: 1/2}
      O: {type: O, x: 1/2, y: 0, z: 0}
analysis: {kind: rigid-units, basis: "2a,2b,2c", rigid: [Ti]}
