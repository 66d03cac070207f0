# The verbal aggression model in lme4, one binary row for each node visited. Prints seconds and the log-likelihood.
suppressMessages(library(lme4))
d <- read.csv(commandArgs(trailingOnly = TRUE)[1])
rows <- rbind(transform(d, node = "1", z = as.integer(y > 1)), transform(d[d$y > 1, ], node = "2", z = as.integer(y > 2)))
seconds <- system.time(fit <- suppressWarnings(
  glmer(z ~ 0 + node + gender + anger + (1 | rater), rows, binomial, nAGQ = 25)
))[["elapsed"]]
cat(sprintf("%.4f %.6f\n", seconds, logLik(fit)))
