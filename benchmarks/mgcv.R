# Prints mgcv's seconds for the four-pair fit, then for one bootstrap replicate of all four pairs.
# Arguments: the shared folder, and how many replicates to average over.
arguments <- commandArgs(trailingOnly = TRUE)
source(file.path(arguments[1], "tools", "reference.R"))
survey <- read_kvile(file.path(arguments[1], "data", "kvile2016", "survey.csv"))
elapsed <- function(table) system.time(sra(table, "corkett1986"))[["elapsed"]]
set.seed(1)
cat(min(replicate(3, elapsed(survey))),
    mean(replicate(as.integer(arguments[2]), elapsed(resample_years(survey)))))
