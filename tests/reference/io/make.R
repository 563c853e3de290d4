# Writes the R, Stata, SPSS, SAS and mice files in this folder. Run it here: Rscript make.R
# Frozen with R 4.2.2 and mice 3.15.0. The six subjects are invented.
library(haven)
library(mice)

plain <- data.frame(
  id = 1:6,
  time = c(400, 4500, 1012, 1925, 1504, 250),
  age = c(58.77, 56.4, NA, 54.74, 38.1, 66.26),
  town = c("Zürich", "None", "", "Zürich", "St Gallen ", NA),
  entered = as.Date(c("2019-03-25", "2020-01-02", NA, "2021-07-14", "1957-05-06", "2016-12-19"))
)
write_sas(plain, "plain.sas7bdat")
write_xpt(plain, "plain.xpt")
saveRDS(plain, "plain.rds")

classes <- plain
classes$arm <- factor(c("placebo", "drug", NA, "drug", "", "placebo"), c("placebo", "drug", "unused", ""))
classes$grade <- ordered(c("low", "high", "mid", NA, "low", "low"), c("low", "mid", "high"))
classes$treated <- c(TRUE, FALSE, NA, TRUE, TRUE, FALSE)
classes$nodes <- c(0L, NA, 3L, 1L, 0L, 12L)
classes$seen <- as.POSIXct("2020-07-01 00:30:00", tz = "Europe/Zurich")
classes$key <- bit64::as.integer64(c("9007199254740993", 2:5, NA))
classes$text_id <- as.character(11:16)
classes$event <- labelled_spss(c(1, 0, 1, 9, 0, 1), c(censored = 0, dead = 1, unknown = 9), na_values = 9)
classes$outcome <- survival::Surv(plain$time, rep(1, 6))
saveRDS(tibble::as_tibble(classes), "classes.rds", compress = "xz")

helper <- function(x) x + 1
first <- plain[1:2, ]
save(helper, plain, file = "one.RData")
save(first, plain, file = "two.rda", compress = "bzip2")

write_dta(data.frame(
  event = labelled(c(1, 0, tagged_na("a"), 1), c(censored = 0, dead = 1, lost = tagged_na("a"))),
  pills = labelled(c(0, 2, 5, tagged_na("b")), c(none = 0))
), "labelled.dta")
write_sav(data.frame(
  event = labelled_spss(c(1, 0, 9, 1), c(censored = 0, dead = 1, lost = 9), na_values = 9),
  pills = labelled_spss(c(0, 2, 5, 98), c(none = 0, refused = 98), na_range = c(90, 99))
), "labelled.sav")

# mice's stacked form, with a factor and a passively imputed square, and each completed table on its own.
set.seed(1)
cohort <- data.frame(time = round(rexp(20), 2), x = round(rnorm(20), 2), arm = gl(2, 1, 20, c("a", "b")))
cohort$x[c(2, 7, 11)] <- NA
cohort$arm[c(3, 7)] <- NA
cohort$square <- cohort$x^2
predictors <- make.predictorMatrix(cohort)
predictors[, "square"] <- 0
imp <- mice(cohort, m = 3, method = c("", "norm", "logreg", "~I(x^2)"), predictorMatrix = predictors,
            printFlag = FALSE)
write.csv(complete(imp, "long", include = TRUE), "mice_long.csv", row.names = FALSE)
write.csv(complete(imp, 2), "mice_second.csv", row.names = FALSE)
