# Cox fits on data split at every event time, and Rubin's rules as mice applies them.
source("common.R")
set.seed(1)
n <- 300
d <- data.frame(x = round(rnorm(n, 50, 10), 1), b = rbinom(n, 1, 0.4), g = sample(c("a", "b", "c"), n, TRUE),
                site = sample(1:3, n, TRUE), family = sample(1:90, n, TRUE))
onset <- rweibull(n, 1 + d$b / 2, 5 * exp(-(d$x - 50) / 25 - d$site / 5))
end <- runif(n, 1, 10)
d$time <- ceiling(pmin(onset, end) * 20) / 20
d$event <- as.integer(onset <= end)
d$entry <- floor(d$time * runif(n) * rbinom(n, 1, 0.6) * 20) / 20
d <- keep(d, "cox")
times <- sort(unique(d$time[d$event == 1]))

spline <- function(k) function(t) {
  L <- length(k)
  cube <- function(u) pmax(t - u, 0)^3
  cbind(t, sapply(k[1:(L - 2)], function(u)
    cube(u) - (cube(k[L - 1]) * (k[L] - u) - cube(k[L]) * (k[L - 1] - u)) / (k[L] - k[L - 1])) / (k[L] - k[1])^2)
}
at <- function(p) quantile(d$time[d$event == 1], p / 100, names = FALSE)
forms <- list(
  "constant" = function(t) NULL, "linear" = identity, "log" = log, "fp(-0.5)" = function(t) t^-0.5,
  "fp(2, 2)" = function(t) cbind(t^2, t^2 * log(t)), "step(2, 5)" = function(t) cbind(t > 2 & t <= 5, t > 5),
  "rcs3" = spline(at(c(10, 50, 90))), "rcs4" = spline(at(c(5, 25, 75, 95))),
  "rcs5" = spline(at(c(5, 25, 50, 75, 95))), "rcs(0.5, 2, 6)" = spline(c(0.5, 2, 6)),
  "function" = function(t) abs(t - 3))

with_columns <- function(s, form) {
  basis <- cbind(rep(1, nrow(s)), forms[[form]](s$time))
  s$z <- cbind(s$x * basis, s$b * basis, (s$g == "b") * basis, (s$g == "c") * basis)
  s
}
subjects <- data.frame(id = 1:2, x = c(40, 62), b = c(0, 1), g = c("a", "c"), site = c(1, 3))
paths <- merge(subjects, data.frame(entry = c(0, head(times, -1)), time = times, event = 0))
paths <- paths[order(paths$id, paths$time), ]

one <- function(form, ties, design) {
  rows <- d
  if (!"entry" %in% design) rows$entry <- 0
  s <- with_columns(survSplit(Surv(entry, time, event) ~ ., rows, cut = times), form)
  model <- as.formula(paste("Surv(entry, time, event) ~ z", if ("strata" %in% design) "+ strata(site)",
                            if ("cluster" %in% design) "+ cluster(family)"))
  fit <- coxph(model, s, ties = ties, control = tight, model = TRUE)
  curves <- lapply(1:2, function(k) {
    curve <- survfit(fit, with_columns(paths[paths$id == k, ], form), id = id, conf.type = "log-log")
    summary(curve, times = c(1, 3, 5), extend = TRUE)
  })
  risk <- function(part) unlist(lapply(curves, function(curve) 1 - curve[[part]]))
  c(described(fit), list(form = form, ties = ties, design = I(design), loglik = fit$loglik[2],
                         risk = risk("surv"), lower = risk("upper"), upper = risk("lower")))
}
fits <- list()
for (ties in c("efron", "breslow")) {
  for (form in names(forms)) fits <- c(fits, list(one(form, ties, character())))
  for (form in c("constant", "rcs3"))
    for (design in list("strata", "entry", "cluster", c("strata", "entry", "cluster")))
      fits <- c(fits, list(one(form, ties, design)))
}
formulas <- c("x * b", "log(x) + g * b", "x + I(x^2) + b:g + g", "b + x:g")
terms <- lapply(setNames(nm = formulas), function(rhs) {
  fit <- coxph(as.formula(paste("Surv(time, event) ~", rhs)), d, control = tight)
  list(loglik = fit$loglik[2], coef = unname(coef(fit)))
})

suppressMessages(library(mice))
gaps <- d[c("time", "event", "x", "b", "g")]
gaps$x[1:90] <- NA
gaps$g[70:150] <- NA
imputed <- mice(gaps, m = 4, printFlag = FALSE)
write.csv(complete(imputed, "long", include = TRUE), "cox_mice.csv", row.names = FALSE, na = "")
full <- with(imputed, coxph(Surv(time, event) ~ x + b + g, control = tight))
# mice's D1 calls this, but only with a small-sample correction that Li, Raghunathan and Rubin lack.
d1 <- function(smaller) unname(mitml::testModels(full$analyses, smaller$analyses, method = "D1")$test[1, 1:4])
pooled <- c(as.list(pool(full)$pooled[c("estimate", "t", "df", "fmi")]),
            list(p = summary(pool(full))$p.value,
                 D1_g = d1(with(imputed, coxph(Surv(time, event) ~ x + b, control = tight))),
                 D1_x = d1(with(imputed, coxph(Surv(time, event) ~ b + g, control = tight)))))
logistic <- pool(with(imputed, glm(event ~ x + b, family = binomial, control = list(epsilon = 1e-14))))
freeze(list(fits = fits, terms = terms, pooled = pooled, logistic = as.list(logistic$pooled[c("estimate", "t", "df", "fmi")])),
       "cox", c("survival", "mice", "mitml"))
