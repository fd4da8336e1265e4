# Writes the files beside this script: Rscript make.R
homes <- data.frame(
  rooms = 1:6,
  area = c(30.5, 41, NA, 78.25, 90, 121),
  town = factor(c("Zürich", "Bern", "Bern", NA, "Zürich", "Bern")),
  floor = factor(c(2, 10, 2, 10, 1, 1)),
  lift = c(TRUE, FALSE, NA, TRUE, TRUE, TRUE),
  sold = as.Date("2024-03-01") + 0:5,
  price = c(3, 4.5, 5, 8, 9.5, 12),
  row.names = letters[1:6]
)
saveRDS(homes, "homes.rds")
saveRDS(homes, "homes-xz.rds", compress = "xz")
saveRDS(homes, "homes-ascii.rds", ascii = TRUE, compress = FALSE)
save(homes, file = "homes-v2.RData", version = 2, compress = "bzip2")

study <- list(x = matrix(c(1, 2, 4, 8, 3, 1, 4, 1), 4), y = c(0, 1, 1, 0))
save(study, file = "study.RData")

named <- cbind(a = c(1, 2, 4), b = c(5, 3, 1))
helper <- function(x) stop("never run")
save(homes, study, named, helper, file = "workspace.RData")

saveRDS(list(a = 1:2e9), "endless.rds")
