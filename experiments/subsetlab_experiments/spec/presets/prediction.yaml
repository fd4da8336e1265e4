# Hastie, Tibshirani and Tibshirani's study of which method predicts best, with one method added.
# Validation picks k for each method, `relax` for the relaxed lasso, and λ for the last one.
name: prediction
seed: 1
cpu_limit: 600
solvers:
  - {name: tabu, label: best-subset, params: {effort: 0.3}}
  - {name: fs, label: forward-stepwise}
  - lasso
  - name: lasso
    label: relaxed-lasso
    sweep: {relax: [0, 0.111, 0.222, 0.333, 0.444, 0.556, 0.667, 0.778, 0.889, 1]}
  - {name: tabu, label: best-subset-ridge, params: {effort: 0.02}, ridge: [0.01, 0.1, 0.5, 2, 10]}
problems:
  - synthetic: &design
      size: {n: 100, p: 10} # Their "low".
      k0: 5
      example: 2
      correlation: exponential
      rho: 0.35
      snr: [0.05, 0.0851, 0.1449, 0.2466, 0.4198, 0.7146, 1.2164, 2.0707, 3.5248, 6]
      snr_definition: population
      replicates: 10
    k: 0..10
    holdout: true
  - synthetic: {<<: *design, size: [{n: 500, p: 100}, {n: 50, p: 1000}]} # "medium", "high-5".
    k: 0..50
    holdout: true
  - synthetic: {<<: *design, size: {n: 100, p: 1000}, k0: 10} # "high-10".
    k: 0..50
    holdout: true
