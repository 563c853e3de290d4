# Fine-Gray and cause-specific fits on complete data.
source("common.R")
suppressMessages(library(cmprsk))
set.seed(2)
n <- 400
d <- data.frame(id = 1:n, x = round(rnorm(n), 2), b = rbinom(n, 1, 0.4), site = sample(1:2, n, TRUE))
latent <- cbind(rexp(n, 0.2 * exp(0.5 * d$x + 0.4 * d$b)), rexp(n, 0.2 * exp(-0.3 * d$x)), rexp(n, 0.08))
# Follow-up is three times as long at the second site.
end <- runif(n, 0.5, c(3, 9)[d$site])
d$exact <- round(pmin(apply(latent, 1, min), end), 7)
d$time <- ceiling(d$exact * 20) / 20
d$event <- ifelse(apply(latent, 1, min) <= end, apply(latent, 1, which.min), 0)
d$entry <- round(d$exact * runif(n) * rbinom(n, 1, 0.5), 7)
d <- keep(d, "competing")
subjects <- data.frame(x = c(-1, 0.5), b = c(0, 1))
times <- c(0.5, 2, 4)

z <- as.matrix(d[c("x", "b")])
gray <- function(time = d$time, event = d$event, varying = FALSE, ...) {
  new <- as.matrix(subjects)
  fit <- if (varying) crr(time, event, z, z[, 1, drop = FALSE], log, gtol = 1e-12, maxiter = 50, ...)
         else crr(time, event, z, gtol = 1e-12, maxiter = 50, ...)
  curve <- if (varying) predict(fit, new, new[, 1, drop = FALSE]) else predict(fit, new)
  list(coef = unname(fit$coef), se = sqrt(diag(fit$var)), risk = c(curve[findInterval(times, curve[, 1]), -1]))
}
crr_fits <- list(tied = gray(), untied = gray(d$exact), varying = gray(varying = TRUE), second = gray(failcode = 2),
                 uncensored = gray(event = pmax(d$event, 1 + (d$event != 1))), groups = gray(cengroup = d$site))

d$state <- factor(d$event)
expanded <- function(rows, outcome) finegray(as.formula(paste(outcome, "~ .")), rows, etype = "1", id = id)
by_site <- do.call(rbind, lapply(split(d, d$site), expanded, "Surv(exact, state)"))
weighted <- function(rows, extra = "") described(coxph(
  as.formula(paste("Surv(fgstart, fgstop, fgstatus) ~ x + b", extra)), rows, weights = fgwt, cluster = id, control = tight))
delayed <- expanded(d, "Surv(entry, exact, state)")

fit <- coxph(Surv(time, state) ~ x + b, d, id = id, ties = "breslow", control = tight)
curve <- survfit(fit, subjects)
chosen <- curve$pstate[findInterval(times, curve$time), , ]
states <- list(coef = unname(coef(fit)), risk = lapply(2:4, function(state) c(chosen[, , state])))
freeze(list(crr = crr_fits, strata = weighted(by_site, "+ strata(site)"), entry = weighted(delayed),
            states = states), "competing", c("survival", "cmprsk"))
