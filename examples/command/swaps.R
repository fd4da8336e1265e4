# Random swaps from a random start, keeping those that lower the RSS. See docs/plugins.md.

setting <- function(name) as.numeric(Sys.getenv(paste0("SUBSETLAB_", name)))
n <- setting("N")
p <- setting("P")
k <- setting("K")
set.seed(setting("SEED"))

data <- file(Sys.getenv("SUBSETLAB_DATA"), "rb", raw = TRUE)
X <- matrix(readBin(data, "double", n * p, endian = "little"), n, p)
y <- readBin(data, "double", n, endian = "little")
close(data)

say <- function(...) {
  cat(..., "\n")
  flush(stdout())
}
rss <- function(support) sum(.lm.fit(X[, support, drop = FALSE], y)$residuals^2)
pick <- function(values) values[sample.int(length(values), 1)]
# subsetlab counts columns from 0. Whole numbers keep R from printing 1e+05.
report <- function(support) say("best", support - 1L)

# R would otherwise compile these functions while the search is timed.
invisible(compiler::enableJIT(0))
say("ready")
invisible(readLines(file("stdin"), 1))

best <- sample.int(p, k)
least <- rss(best)
report(best)
for (step in seq_len(if (k < p) setting("PARAM_STEPS") else 0)) {
  trial <- replace(best, pick(seq_len(k)), pick(setdiff(seq_len(p), best)))
  if ((value <- rss(trial)) < least) {
    best <- trial
    least <- value
    report(best)
  }
}
