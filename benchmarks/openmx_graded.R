# The graded model with a slope an item in OpenMx, from a wide file whose answers count from 0.
# Arguments: the file, and the quadrature's points. Prints the seconds that mxRun takes, and the log-likelihood.
suppressMessages({library(OpenMx); library(rpf)})
mxOption(key = "Number of Threads", value = 1)
given <- commandArgs(trailingOnly = TRUE)
wide <- read.csv(given[1])
levels <- max(wide, na.rm = TRUE) + 1
shares <- sapply(wide, function(y) sapply(seq_len(levels - 1), function(m) mean(y >= m, na.rm = TRUE)))
wide[] <- lapply(wide, mxFactor, levels = 0:(levels - 1))
item <- mxMatrix(
  name = "item", values = rbind(1, 1.2 * qlogis(shares)), free = TRUE,
  dimnames = list(c("f1", paste0("b", seq_len(levels - 1))), names(wide))
)
model <- mxModel(
  "graded", item, mxData(wide, "raw"), mxFitFunctionML(),
  mxExpectationBA81(rep(list(rpf.grm(outcomes = levels)), ncol(wide)), qpoints = as.integer(given[2])),
  mxComputeSequence(list(
    mxComputeEM("expectation", "scores", mxComputeNewtonRaphson()), mxComputeOnce("fitfunction", "fit")
  ))
)
invisible(mxRun(mxModel(model, mxComputeOnce("fitfunction", "fit")), silent = TRUE))  # Loads its code.
seconds <- system.time(fit <- mxRun(model, silent = TRUE))[["elapsed"]]
cat(sprintf("%.4f %.6f\n", seconds, -fit$fitfunction$result / 2))
