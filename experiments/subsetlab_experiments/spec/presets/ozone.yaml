# Los Angeles ozone: 330 days, 8 measurements and their products, 44 columns in all.
name: ozone
seed: 1
cpu_limit: 600
solvers: [fs, sffs, sfs1, sfs2, dfo, dfon, ga]
problems:
  - dataset: ozone
    k: 1..43
