# Freezes what mgcv estimates from the bundled simulated survey, in mgcv.csv and mgcv_terms.csv.
# Run from the project's root: Rscript tests/reference/mgcv.R
suppressMessages(library(mgcv))
survey <- read.csv("datasets/simulated_survey.csv", stringsAsFactors = TRUE)
survey$haul_weight <- 1 + seq_len(nrow(survey)) %% 3

# C3 and C4 stacked, with Campbell's coefficients; 7370 is the sum of those from egg to C2.
pace <- (survey$temperature + 9.11)^-2.05
rows <- rbind(transform(survey, age = (7370 + 1428 / 2) * pace, log_abundance = log(C3 / (1428 * pace))),
              transform(survey, age = (7370 + 1428 + 2166 / 2) * pace, log_abundance = log(C4 / (2166 * pace))))
rows <- transform(rows[is.finite(rows$log_abundance), ], spawn_day = day - age, year = factor(year))
rows$age <- rows$age - mean(rows$age)

years <- "s(year, bs='re') + s(year, bs='re', by=age)"
cases <- c(
  published = paste("age + s(spawn_day) + te(lon, lat, k=5) +", years),
  weighted = paste("age + s(spawn_day) + te(lon, lat, k=5) +", years),
  cubic = paste("age + s(spawn_day, bs='cr', k=8) + te(lon, lat, k=c(6, 4)) +", years),
  no_season = paste("age + te(lon, lat, k=4) +", years),
  linear = "age + season * lat + poly(lon, 2)",
  no_random_effects = "age + s(spawn_day, k=6) + s(lon) + s(lat, bs='cr')",
  plane = "age + s(spawn_day) + s(lon, lat, k=20) + s(year, bs='re')",
  cyclic = "age + s(day, bs='cc', k=8) + s(lon) + s(year, bs='re')",
  cycle_ends = "age + s(day, bs='cc', k=12) + s(lon) + s(year, bs='re')",
  mixed_margins = "age + s(spawn_day) + te(lon, lat, bs=c('tp', 'cc'), k=c(5, 5)) + s(year, bs='re')",
  interaction = "age + s(lon, k=5) + s(spawn_day, k=5) + ti(lon, spawn_day, k=4) + s(year, bs='re')",
  by_factor = "age + season + s(spawn_day, k=5) + s(lon, by=season, k=6) + s(year, bs='re')",
  age_by_place = "age + s(spawn_day) + te(lon, lat, k=4) + te(lon, lat, k=3, by=age) + s(year, bs='re')",
  age_by_season = "age * season + s(spawn_day, k=5) + s(lon) + s(year, bs='re')",
  fixed = "age + s(spawn_day, k=5, fx=TRUE) + s(lon, k=5) + s(year, bs='re')",
  crossed = "age + s(spawn_day, k=5) + s(lon) + s(year, bs='re') + s(year, season, bs='re') + s(age, year, bs='re')"
)

fits <- list(); terms <- list()
for (case in names(cases)) for (smoothing in c("GCV", "REML")) {
  formula <- paste("log_abundance ~", cases[[case]])
  rows$weight <- if (case == "weighted") rows$haul_weight else 1
  g <- gam(as.formula(formula), data = rows, weights = weight, method = c(GCV = "GCV.Cp", REML = "REML")[[smoothing]],
           knots = if (case == "cycle_ends") list(day = c(0, 365)), control = list(epsilon = 1e-9, mgcv.tol = 1e-10))
  labels <- sapply(g$smooth, `[[`, "label")
  random <- unlist(lapply(g$smooth, function(s) if (inherits(s, "random.effect")) s$label))
  matrix_at <- function(shift) predict(g, transform(rows, age = age + shift), type = "lpmatrix", exclude = random)
  slope <- colMeans(matrix_at(0.5) - matrix_at(-0.5))
  all <- predict(g, rows[1, ], se.fit = TRUE); typical <- predict(g, rows[1, ], se.fit = TRUE, exclude = random)
  fits[[length(fits) + 1]] <- data.frame(
    case, smoothing, formula, estimate = -sum(slope * coef(g)), std_error = sqrt(c(slope %*% vcov(g) %*% slope)),
    edf = sum(g$edf), scale = g$sig2, n = nrow(rows), first_row = c(all$fit), first_row_error = c(all$se.fit),
    average_year = c(typical$fit), average_year_error = c(typical$se.fit))
  if (case == "published") terms[[smoothing]] <- data.frame(
    smoothing, term = labels, edf = sapply(g$smooth, function(s) sum(g$edf[s$first.para:s$last.para])),
    sd = sapply(g$smooth, function(s) if (s$label %in% random) sqrt(g$sig2 * s$S.scale / g$sp[[s$first.sp]]) else NA))
}
rounded <- function(table) rapply(table, function(x) signif(x, 8), "numeric", how = "replace")
write.csv(rounded(do.call(rbind, fits)), "tests/reference/mgcv.csv", row.names = FALSE)
write.csv(rounded(do.call(rbind, terms)), "tests/reference/mgcv_terms.csv", row.names = FALSE)
