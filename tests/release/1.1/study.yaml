name: interrupted
seed: 3
solvers: [fs, {name: slow, label: waits, params: {seconds: 0.2}}]
problems:
  - {dataset: homes.csv, target: price, k: 1..2, read: {na: "-99"}}
  - {dataset: homes.csv, target: area, exclude: [side], k: 1, read: {na: "-99"}}
  - {dataset: ozone, k: 2}
  - {synthetic: {size: small-1, regime: [od, ud], replicates: 4}, k: [2, 3]}
