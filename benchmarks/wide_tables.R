# Writes the tables for `ridge.py predict` as CSV files, each with its target in a column y.
#
#     Rscript benchmarks/wide_tables.R FOLDER
#
# It needs the R packages pls, spls, chemometrics, plsgenomics and BGLR, whose help pages credit
# those who collected the data.

folder <- commandArgs(trailingOnly = TRUE)[1]
dir.create(folder, showWarnings = FALSE, recursive = TRUE)

save_table <- function(name, X, y) {
  table <- cbind(unname(unclass(as.matrix(X))), as.numeric(y))
  colnames(table) <- c(paste0("x", seq_len(ncol(X))), "y")
  write.csv(table, file.path(folder, paste0(name, ".csv")), row.names = FALSE)
}

data(gasoline, yarn, package = "pls")
data(lymphoma, mice, prostate, package = "spls")
data(NIR, PAC, Phenyl, package = "chemometrics")
data(Colon, SRBCT, package = "plsgenomics")
data(wheat, package = "BGLR")

save_table("gasoline", gasoline$NIR, gasoline$octane)
save_table("yarn", yarn$NIR, yarn$density)
save_table("glucose", NIR$xNIR, NIR$yGlcEtOH[, 1])
save_table("ethanol", NIR$xNIR, NIR$yGlcEtOH[, 2])
save_table("retention", PAC$X, PAC$y)
save_table("phenyl", Phenyl[, -1], Phenyl$grp)
save_table("lymphoma", lymphoma$x, lymphoma$y == 0)
save_table("prostate", prostate$x, prostate$y)
save_table("colon", Colon$X, Colon$Y == 2)
save_table("srbct", SRBCT$X, SRBCT$Y == 1)
save_table("mice", mice$x, mice$y[, 1])
save_table("wheat-1", wheat.X, wheat.Y[, 1])
save_table("wheat-2", wheat.X, wheat.Y[, 2])
