# Write tests/reference/denmark_*.csv: expected values on the built-in Danish data, computed without mortlab.
#
# Run `Rscript scripts/danish_reference.R` from the project's folder. It needs the packages mgcv and gnm, with
# which StMoMo also fits (r-cran-mgcv and r-cran-gnm on Debian), and takes a few minutes.

suppressMessages(library(gnm))
set.seed(1)

denmark <- read.csv("core/io/reading/builtin/denmark.csv")
denmark$age <- as.integer(sub("+", "", denmark$age, fixed = TRUE))
SEXES <- c("female", "male")
AGES <- 55:89
YEARS <- 1974:2012
AHEAD <- 20
SHOWN <- c(55, 70, 89) # the ages at which forecasts are kept

save <- function(rows, name) {
  table <- do.call(rbind, rows)
  numbers <- sapply(table, is.double)
  table[numbers] <- lapply(table[numbers], signif, 10)
  path <- sprintf("tests/reference/denmark_%s.csv", name)
  write.csv(table, path, row.names = FALSE, quote = which(names(table) %in% c("projector", "weights")), na = "")
}

named <- function(m, ages = AGES) as.list(setNames(m[match(SHOWN, ages)], paste0("m", SHOWN)))

walk <- function(k) unname(tail(k, 1) + AHEAD * (tail(k, 1) - k[1]) / (length(k) - 1))

# The age-period-cohort family, by glm and gnm ---------------------------------------------------------------

centred <- AGES - mean(AGES)
one <- rep(1, length(AGES))
# `powers` counts the powers of the year of birth that γ is free of. `bilinear` is a term b[x] k[t].
# With a free trend in γ, Renshaw-Haberman needs more ages: at 55-89 it has no maximum for women.
FAMILY <- list(
  "poisson-lee-carter" = list(static = TRUE, bilinear = TRUE),
  "cbd" = list(period = list(one, centred)),
  "m6" = list(period = list(one, centred), powers = 2),
  "m7" = list(period = list(one, centred, centred^2 - mean(centred^2)), powers = 3),
  "apc" = list(static = TRUE, period = list(one), powers = 2),
  "plat" = list(static = TRUE, period = list(one, -centred), powers = 3),
  "renshaw-haberman" = list(static = TRUE, bilinear = TRUE, powers = 1, cohort_trend = "free", ages = 30:89),
  "renshaw-haberman" = list(static = TRUE, bilinear = TRUE, powers = 2, cohort_trend = "none")
)

cells_of <- function(sex, clip, ages) {
  cells <- denmark[denmark$sex == sex & denmark$age %in% ages, ]
  cells$born <- cells$year - cells$age
  cells[cells$born >= min(cells$born) + clip & cells$born <= max(cells$born) - clip, ]
}

indicators <- function(values) outer(values, sort(unique(values)), "==") + 0

# A basis of the sequences of n numbers that are orthogonal to the first `powers` powers of their position.
free_of <- function(n, powers) {
  qr.Q(qr(outer(seq(-1, 1, length.out = n), seq_len(powers) - 1, "^")), complete = TRUE)[, -seq_len(powers)]
}

log_likelihood <- function(cells, eta, link) {
  d <- cells$deaths
  if (link == "log") {
    return(sum(dpois(d, cells$exposure * exp(eta), log = TRUE)))
  }
  lives <- cells$exposure + d / 2
  sum(d * log(plogis(eta)) + (lives - d) * log(plogis(-eta)) + lchoose(round(lives), round(d)))
}

# γ by year of birth. ARIMA(1,1,0) with drift takes over after the last cohort that has four cells.
extend_cohorts <- function(gamma, cells) {
  known <- table(cells$born) >= 4
  born <- sort(unique(cells$born))[known]
  gamma <- gamma[known]
  changes <- arima(diff(gamma), c(1, 0, 0), method = "ML", optim.control = list(reltol = 1e-14))
  later <- seq(max(born) + 1, max(YEARS) + AHEAD - min(cells$age))
  steps <- as.numeric(predict(changes, length(later))$pred)
  setNames(c(gamma, tail(gamma, 1) + cumsum(steps)), c(born, later))
}

fit_family <- function(model, cells, link) {
  ages <- sort(unique(cells$age))
  x <- match(cells$age, ages)
  blocks <- lapply(model$period, function(b) indicators(cells$year) * b[x])
  if (!is.null(model$static)) blocks$a <- indicators(cells$age)
  if (!is.null(model$powers)) {
    basis <- free_of(length(unique(cells$born)), model$powers)
    blocks$gamma <- indicators(cells$born) %*% basis
  }
  design <- do.call(cbind, blocks)
  lives <- cells$exposure + cells$deaths / 2
  # The quasi families have the same estimates, and do not ask for whole numbers.
  family <- if (link == "log") quasipoisson() else quasibinomial()
  size <- if (link == "log") cells$exposure else lives
  rate <- cells$deaths / size
  if (is.null(model$bilinear)) {
    decomposed <- qr(design)
    kept <- decomposed$pivot[seq_len(decomposed$rank)]
    fit <- glm.fit(design[, kept], rate, size, family = family, control = list(epsilon = 1e-13))
    theta <- replace(numeric(ncol(design)), kept, fit$coefficients)
    eta <- fit$linear.predictors
    ahead <- 0
  } else {
    age <- factor(cells$age)
    year <- factor(cells$year)
    # The likelihood can have several peaks, so gnm starts with k falling, flat and rising.
    tries <- lapply(c(-1, -0.1, 1), function(slope) {
      b <- runif(length(ages), 0.8, 1.2) / length(ages)
      start <- c(rep(NA, ncol(design)), b, slope * (YEARS - mean(YEARS)))
      suppressWarnings(gnm(rate ~ -1 + design + Mult(age, year),
        weights = size, family = family, start = start, tolerance = 1e-8, iterMax = 300, verbose = FALSE
      ))
    })
    tries <- Filter(function(each) isTRUE(each$converged), tries)
    fit <- tries[[which.min(sapply(tries, deviance))]]
    theta <- as.numeric(coef(fit))
    eta <- fit$predictors
    product <- tail(theta, length(ages) + length(YEARS))
    ahead <- head(product, length(ages)) * walk(tail(product, length(YEARS)))
  }
  stopifnot(fit$converged)
  parts <- split(head(theta, ncol(design)), rep(seq_along(blocks), sapply(blocks, ncol)))
  names(parts) <- names(blocks)
  for (i in seq_along(model$period)) ahead <- ahead + model$period[[i]] * walk(parts[[i]])
  if (!is.null(model$static)) ahead <- ahead + parts$a
  if (!is.null(model$powers)) {
    gamma <- extend_cohorts(drop(basis %*% parts$gamma), cells)
    ahead <- ahead + gamma[as.character(max(YEARS) + AHEAD - ages)]
  }
  m <- if (link == "log") exp(ahead) else -log(plogis(-ahead))
  c(list(loglik = log_likelihood(cells, eta, link), n_params = as.integer(fit$rank)), named(m, ages))
}

rows <- list()
for (i in seq_along(FAMILY)) {
  ages <- if (is.null(FAMILY[[i]]$ages)) AGES else FAMILY[[i]]$ages
  for (link in c("log", "logit")) {
    for (sex in SEXES) {
      clip <- if (sex == "female") 3L else 0L
      case <- list(
        fitter = names(FAMILY)[i], cohort_trend = c(FAMILY[[i]]$cohort_trend, NA)[1], link = link,
        ages = paste(range(ages), collapse = "-"), sex = sex, clip = clip
      )
      rows <- c(rows, list(data.frame(case, fit_family(FAMILY[[i]], cells_of(sex, clip, ages), link))))
    }
  }
}
save(rows, "family")

# APCI at ages 40-89, by mgcv with fixed smoothing parameters ------------------------------------------------

fit_apci <- function(sex, s_kappa, weights) {
  cells <- cells_of(sex, 0, 40:89)
  weight <- rep(1, nrow(cells))
  if (weights != "") weight <- c(0, 0, 0.25, 1)[match(cells$year, 2010:2012, nomatch = 4)]
  by_age <- indicators(cells$age)
  bases <- list(diag(50), diag(50), free_of(length(YEARS), 2), free_of(length(unique(cells$born)), 3))
  blocks <- list(by_age, by_age * (cells$year - mean(YEARS)), indicators(cells$year), indicators(cells$born))
  columns <- setNames(Map(`%*%`, blocks, bases), c("alpha", "beta", "kappa", "gamma"))
  penalties <- Map(
    function(basis, order, s) list(crossprod(diff(basis, differences = order)), sp = 10^s),
    bases, c(3, 3, 2, 3), c(7, 9, s_kappa, 7)
  )
  fit <- mgcv::gam(deaths ~ -1 + alpha + beta + kappa + gamma + offset(log(exposure)),
    family = poisson, data = c(cells, columns), weights = weight, paraPen = setNames(penalties, names(columns)),
    control = list(epsilon = 1e-12)
  )
  m <- exp(do.call(cbind, columns) %*% coef(fit))[cells$year == max(YEARS)]
  kappa <- bases[[3]] %*% coef(fit)[grep("^kappa", names(coef(fit)))]
  data.frame(sex, s_kappa, weights, n_params = sum(fit$edf), last_kappa = tail(drop(kappa), 1), named(m, 40:89))
}

save(Map(fit_apci, c(SEXES, "male"), c(7, 7, 5.5), c("", "", "2010-2011=0,2012=0.25")), "apci")

# Lee-Carter by least squares, and the projectors of its index, by lm and arima ------------------------------

log_rates <- function(sex, ages, years) {
  cells <- denmark[denmark$sex == sex & denmark$age %in% ages & denmark$year %in% years, ]
  unname(log(tapply(cells$deaths / cells$exposure, cells[c("age", "year")], sum)))
}

# Δk on a constant and some of k(t − 1) and Δk(t − 1), by least squares, and then stepped forward.
autoregression <- function(k, level, lag) {
  t <- seq(2 + lag, length(k))
  regressors <- function(k, t) cbind(1, if (level) k[t - 1], if (lag) k[t - 1] - k[t - 2])
  d <- lm.fit(regressors(k, t), k[t] - k[t - 1])$coefficients
  for (step in seq_len(AHEAD)) k <- c(k, tail(k, 1) + regressors(k, length(k) + 1) %*% d)
  tail(k, 1)
}

by_arima <- function(k, p, q) {
  fit <- arima(diff(k), c(p, 0, q), method = "ML", optim.control = list(reltol = 1e-14))
  tail(k, 1) + sum(predict(fit, AHEAD)$pred)
}

# Each name is a projector, and any setting that it takes.
PROJECTORS <- list(
  "random-walk" = walk,
  "random-walk window=15" = function(k) walk(tail(k, 15)),
  "linear-trend" = function(k) predict(lm(k ~ YEARS), data.frame(YEARS = max(YEARS) + AHEAD)),
  "ar1 explosive='keep'" = function(k) autoregression(k, TRUE, FALSE),
  "arima-110" = function(k) autoregression(k, FALSE, TRUE),
  "arima-110-ar1 explosive='keep'" = function(k) autoregression(k, TRUE, TRUE),
  "arima order=[0,1,1]" = function(k) by_arima(k, 0, 1),
  "arima order=[2,1,0]" = function(k) by_arima(k, 2, 0)
)

rows <- list()
for (sex in SEXES) {
  logs <- log_rates(sex, AGES, YEARS)
  a <- rowMeans(logs)
  first <- svd(logs - a, 1, 1)
  for (name in names(PROJECTORS)) {
    m <- exp(a + first$d[1] * first$u[, 1] * drop(PROJECTORS[[name]](first$v[, 1])))
    rows <- c(rows, list(data.frame(projector = name, sex = sex, named(m))))
  }
}
save(rows, "projectors")

# Tsai and Wu's (2018) models, written out from their equations ----------------------------------------------
# Each takes ln m [country, sex, age, year], and gives the forecast ln m [country, sex, age, horizon].

over <- function(values, kept) apply(values, kept, mean)
share <- function(signal, noise) if (signal == 0) 0 else signal / (signal + noise) # 0/0 = 0

# Equations 2.2 to 2.12 and 2.15. A level with one member has the factor 1.
credibility <- function(logs, horizon, moving) {
  size <- dim(logs)
  n <- size[4] - 1
  changes <- logs[, , , -1, drop = FALSE] - logs[, , , -size[4], drop = FALSE]
  means <- over(changes, 1:3)
  v1 <- mean(apply(changes, 1:3, var))
  v2 <- mean(pmax(apply(means, 1:2, var) - v1 / n, 0))
  v3 <- mean(pmax(apply(over(means, 1:2), 1, var) - (v2 + v1 / n) / size[3], 0))
  v4 <- max(var(over(means, 1)) - (v3 + (v2 + v1 / n) / size[3]) / size[2], 0)
  now <- array(logs[, , , size[4]], size[1:3])
  forecast <- array(0, c(size[1:3], horizon))
  for (step in seq_len(horizon)) {
    a1 <- share(dim(changes)[4] * v2, v1)
    a2 <- if (size[2] > 1) share(size[3] * a1 * v3, v2) else 1
    a3 <- if (size[1] > 1) share(size[2] * a2 * v4, v3) else 1
    if (step == 1) factors <- c(a1, a2, a3)
    means <- over(changes, 1:3)
    country <- a3 * over(means, 1) + (1 - a3) * mean(means)
    population <- a2 * over(means, 1:2) + (1 - a2) * country
    change <- a1 * means + (1 - a1) * as.vector(population)
    forecast[, , , step] <- now <- now + change
    changes <- array(c(changes, change), dim(changes) + c(0, 0, 0, 1))
    if (moving) changes <- changes[, , , -1, drop = FALSE]
  }
  structure(forecast, factors = factors)
}

# The sum method on centred rows [series, year]: k is the sum of the rows, and b their regressions on it.
sum_method <- function(rest) {
  k <- colSums(rest)
  list(k = k, b = drop(rest %*% k) / sum(k^2), drift = (tail(k, 1) - k[1]) / (length(k) - 1))
}

path <- function(term, horizon) outer(term$b, tail(term$k, 1) + term$drift * seq_len(horizon))

# Appendix A, for the two sexes of one country. Men are the base of the cointegrated model.
lee_carter <- function(logs, horizon, kind) {
  levels <- lapply(1:2, function(g) rowMeans(logs[1, g, , ]))
  rests <- lapply(1:2, function(g) logs[1, g, , ] - levels[[g]])
  forecast <- array(0, c(dim(logs)[1:3], horizon))
  for (g in 1:2) {
    own <- sum_method(rests[[g]])
    forecast[1, g, , ] <- levels[[g]] + switch(kind,
      ind = path(own, horizon),
      jok = path(sum_method(do.call(rbind, rests)), horizon)[rep(1:2, each = dim(logs)[3]) == g, ],
      coi = {
        base <- sum_method(rests[[2]])
        own$drift <- coef(lm(own$k ~ base$k))[[2]] * base$drift
        path(own, horizon)
      },
      acf = {
        common <- sum_method((rests[[1]] + rests[[2]]) / 2)
        path(common, horizon) + path(sum_method(rests[[g]] - outer(common$b, common$k)), horizon)
      }
    )
  }
  forecast
}

stacked <- function(ages, periods) {
  logs <- array(0, c(length(periods), 2, length(ages), length(periods[[1]])))
  for (c in seq_along(periods)) for (g in 1:2) logs[c, g, , ] <- log_rates(SEXES[g], ages, periods[[c]])
  logs
}

each_alone <- function(logs, horizon, moving) {
  forecast <- array(0, c(dim(logs)[1:3], horizon))
  for (g in 1:2) forecast[1, g, , ] <- credibility(logs[, g, , , drop = FALSE], horizon, moving)
  forecast
}

TSAI_WU <- list(
  "ew-4" = function(logs, h) credibility(logs, h, FALSE),
  "mw-4" = function(logs, h) credibility(logs, h, TRUE),
  "ew-3" = function(logs, h) each_alone(logs, h, FALSE),
  "mw-3" = function(logs, h) each_alone(logs, h, TRUE),
  "lc2-jok" = function(logs, h) lee_carter(logs, h, "jok"),
  "lc2-coi" = function(logs, h) lee_carter(logs, h, "coi"),
  "lc2-acf" = function(logs, h) lee_carter(logs, h, "acf"),
  "lc1-ind" = function(logs, h) lee_carter(logs, h, "ind")
)

# Their backtest at ages 40-84: from 2002, on every training window of five years or more, scored on q.
as_q <- function(logs) 1 - exp(-exp(logs))
observed <- as_q(stacked(40:84, list(2003:2012)))
save(lapply(names(TSAI_WU), function(name) {
  errors <- sapply(1974:1998, function(start) {
    mean(abs(as_q(TSAI_WU[[name]](stacked(40:84, list(start:2002)), 10)) / observed - 1))
  })
  data.frame(model = name, aamape = 100 * mean(errors))
}), "tsai_wu")

# Crude rates are so noisy that the factors above are nearly always zero, and Denmark is one country. So here
# two periods stand for two countries, and each population's rates are first smoothed by a quadratic in time.
logs <- stacked(AGES, list(1974:1992, 1994:2012))
smooth <- aperm(apply(logs, 1:3, function(y) fitted(lm(y ~ poly(seq_along(y), 2)))), c(2, 3, 4, 1))
rows <- list()
for (window in c("expanding", "moving")) {
  for (levels in 3:5) {
    # The last population, men in the second period, with as many others as the levels take.
    part <- smooth[if (levels == 5) 1:2 else 2, if (levels == 3) 2 else 1:2, , , drop = FALSE]
    forecast <- credibility(part, AHEAD, window == "moving")
    factors <- as.list(setNames(attr(forecast, "factors"), c("by_age", "by_sex", "by_country")))
    m <- exp(forecast[dim(part)[1], dim(part)[2], , AHEAD])
    rows <- c(rows, list(data.frame(window = window, levels = levels, factors, named(m))))
  }
}
save(rows, "credibility")
