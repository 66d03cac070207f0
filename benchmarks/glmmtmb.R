# A trait for each node in glmmTMB, from a file with a binary row for each node visited. Prints seconds and log-likelihood.
suppressMessages(library(glmmTMB))
rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
seconds <- system.time(fit <- glmmTMB(z ~ 0 + cell + (0 + node | rater), rows, family = binomial))[["elapsed"]]
cat(sprintf("%.4f %.6f\n", seconds, logLik(fit)))
