# Pooled estimates from smcfcs, mice and kmi, with the variance between imputations to judge them by.
source("common.R")
suppressMessages({library(mice); library(smcfcs); library(kmi)})
set.seed(3)
n <- 400
m <- 60
z <- round(rnorm(n), 2)
d <- data.frame(z = z, continuous = round(0.5 * z + rnorm(n), 2), binary = rbinom(n, 1, plogis(z)),
                count = rpois(n, exp(0.5 + 0.3 * z)),
                ordered = cut(z + rlogis(n), c(-Inf, -1, 0.8, Inf), c("a", "b", "c")),
                unordered = c("a", "b", "c")[max.col(cbind(0, z, -z) - log(matrix(rexp(3 * n), n)))])
effect <- with(d, 0.3 * z + 0.6 * continuous + 0.25 * continuous^2 + 0.9 * binary + 0.35 * count +
                 0.6 * as.integer(ordered) + 0.9 * (unordered == "b"))
latent <- cbind(rexp(n, 0.02 * exp(effect)), rexp(n, 0.15 * exp(0.8 * d$binary - 0.5 * d$continuous)))
end <- rexp(n, 0.15)
d$time <- round(pmin(latent[, 1], latent[, 2], end), 7)
d$cause <- ifelse(pmin(latent[, 1], latent[, 2]) > end, 0, apply(latent, 1, which.min))
d$event <- as.integer(d$cause == 1)
# Gaps depend on the outcome, so that complete cases would not pass for imputation.
d$gap <- rbinom(n, 1, plogis(-1 + 0.8 * z + 0.8 * (d$time > median(d$time))))
d <- keep(d, "imputation")

pooled <- function(sets, model) {
  fits <- lapply(sets, function(s) coxph(as.formula(model), s))
  estimates <- sapply(fits, coef)
  between <- unname(apply(estimates, 1, var))
  within <- unname(rowMeans(sapply(fits, function(fit) diag(vcov(fit)))))
  list(m = length(sets), coef = unname(rowMeans(estimates)), between = between, within = within)
}
with_gaps <- function(name, outcome = c("time", "event")) {
  s <- d[c(outcome, "z", name)]
  s[d$gap == 1, name] <- NA
  s
}
compatible <- function(s, model, method, type = "coxph", count = m) {
  capture.output(result <- smcfcs(s, type, model, c(rep("", ncol(s) - 1), method), m = count, numit = 8, rjlimit = 10000))
  result$impDatasets
}
results <- list(smcfcs = list(), mice = list())
kinds <- list(continuous = c("norm", "norm"), binary = c("logreg", "logreg"), count = c("poisson", "pmm"),
              ordered = c("podds", "polr"), unordered = c("mlogit", "polyreg"))
for (name in names(kinds)) {
  s <- with_gaps(name)
  model <- paste("Surv(time, event) ~ z +", name)
  if (name == "ordered") s$ordered <- as.ordered(s$ordered)
  options(contrasts = c("contr.treatment", "contr.treatment"))
  results$smcfcs[[name]] <- pooled(compatible(s, model, kinds[[name]][1]), model)
  if (name == "binary") s$binary <- factor(s$binary)
  s$hazard <- nelsonaalen(s, time, event)
  predictors <- make.predictorMatrix(s)
  predictors[, "time"] <- 0
  imputed <- mice(s, m = 300, maxit = 1, method = c("", "", "", kinds[[name]][2], ""), predictorMatrix = predictors, printFlag = FALSE)
  results$mice[[name]] <- pooled(complete(imputed, "all"), model)
}
model <- "Surv(time, event) ~ z + continuous + I(continuous^2)"
results$smcfcs$squared <- pooled(compatible(with_gaps("continuous"), model, "norm"), model)

s <- with_gaps("binary", c("time", "cause"))
models <- sprintf("Surv(time, cause == %d) ~ z + binary", 1:2)
sets <- compatible(s, as.list(models), "logreg", "compet")
results$compet <- lapply(models, function(model) pooled(sets, model))

s$id <- 1:n
censoring <- kmi(Surv(time, cause != 0) ~ 1, s[c("time", "cause", "id")], etype = cause, failcode = 1, nimp = m)
model <- "Surv(newtimes, event) ~ z + binary"
sets <- lapply(censoring$imputed.data, function(times) {
  rows <- s[censoring$original.data$id, ]
  compatible(data.frame(newtimes = times$newtimes, event = as.integer(rows$cause == 1), z = rows$z, binary = rows$binary),
             model, "logreg", count = 1)[[1]]
})
results$kmi <- pooled(sets, model)
freeze(results, "imputation", c("survival", "mice", "smcfcs", "kmi"))
