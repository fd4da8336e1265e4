# Leukemia: 72 patients and 3,571 genes. The data is downloaded on first use.
name: leukemia
seed: 1
cpu_limit: 1200
solvers: [fs, sffs, sfs1, sfs2, dfo, dfon, ga]
problems:
  - dataset: leukemia
    k: 1..10
