# The paper's grid with the new solvers and the peers. `abess` needs the extra of that name.
# `exact` cannot finish most of these problems, so `auto` stands for it; `backward` needs p < n.
name: showdown
seed: 1
cpu_limit: 600
solvers: [tabu, auto, fs, sffs, sfs1, sfs2, dfo, dfon, omp, abess]
problems:
  - synthetic:
      size: [small-1, small-2, small-3, small-4, medium-1, medium-2, medium-3, medium-4,
             large-1, large-2, large-3, large-4]
      regime: [od, ud]
      correlation: [constant, exponential]
      rho: 0.8
      example: [1, 2, 3]
      snr: [0.05, 0.5, 1, 5]
      k0: 10
    k: [5, 10]
