# Times mgcv on the published SRA's four pairs, as often as it is asked. See peers.py.
# Arguments: the shared folder, a survey's CSV, and the development set.
# Each line of input is "gam", "bam" or "replicate". The answer is the seconds and the four rates.
# Only the fits are timed, and not the making of their rows.
arguments <- commandArgs(trailingOnly = TRUE)
source(file.path(arguments[1], "tools", "reference.R"))
survey <- read.csv(arguments[2])
rows_of <- function(table) lapply(1:4, function(i) pair_rows(table, i, arguments[3]))
fit_gam <- function(rows) gam(PUBLISHED, data = rows, method = "GCV.Cp")
fit_bam <- function(rows) bam(PUBLISHED, data = rows, discrete = TRUE, nthreads = 1)

all_rows <- rows_of(survey)
set.seed(1)
requests <- file("stdin", "r")
while (length(request <- readLines(requests, n = 1))) {
  pairs <- if (request == "replicate") rows_of(resample_years(survey)) else all_rows
  fit <- if (request == "gam") fit_gam else fit_bam
  time <- system.time(rates <- sapply(pairs, function(rows) -coef(fit(rows))[["age"]]))
  cat(time[["elapsed"]], rates, "\n")
  flush(stdout())
}
