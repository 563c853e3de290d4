suppressMessages({library(survival); library(jsonlite)})

freeze <- function(results, name, packages) {
  results$versions <- lapply(setNames(nm = packages), function(p) as.character(packageVersion(p)))
  write_json(results, paste0(name, ".json"), digits = NA, auto_unbox = TRUE)
}

keep <- function(cohort, name) {
  write.csv(cohort, paste0(name, ".csv"), row.names = FALSE, na = "")
  read.csv(paste0(name, ".csv"), na.strings = "", stringsAsFactors = TRUE)
}

tight <- coxph.control(eps = 1e-12, toler.chol = 1e-14, iter.max = 60)
described <- function(fit) list(coef = unname(coef(fit)), se = sqrt(unname(diag(vcov(fit)))))
