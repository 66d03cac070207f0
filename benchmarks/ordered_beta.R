# The ordered beta model in glmmTMB, with a mean and a dispersion for each item and a random intercept for each rater.
# Argument: a file of marks from 0 to 100. Prints the seconds, and the log-likelihood of the marks as whole numbers.
suppressMessages(library(glmmTMB))
rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
rows$y <- floor(rows$mark + 0.5) / 100
seconds <- system.time(fit <- glmmTMB(
  y ~ 0 + item + (1 | rater), rows, family = ordbeta(), dispformula = ~ 0 + item, start = list(psi = c(-1, 1))
))[["elapsed"]]
# An inner mark's density times the step is its probability. The ends have probabilities already.
cat(sprintf("%.4f %.6f\n", seconds, logLik(fit) + sum(rows$y > 0 & rows$y < 1) * log(0.01)))
