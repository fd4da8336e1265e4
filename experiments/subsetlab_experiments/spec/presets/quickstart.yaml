# A first look: the paper's seven solvers and tabu, on the ozone data and a small synthetic grid.
name: quickstart
seed: 1
cpu_limit: 10
solvers:
  - tabu
  - fs
  - sffs
  - sfs1
  - sfs2
  - dfo
  - dfon
  - {name: ga, params: {max_iterations: 10000}}
problems:
  - dataset: ozone
    k: 1..10
  - synthetic:
      size: [small-2, medium-1]
      regime: [od, ud]
      correlation: [constant, exponential]
      example: 1
      snr: [0.5, 5]
    k: [5, 10]
