# A Rasch tree in OpenMx, from a wide file with a binary column for each item and node, named as in i3_t2 for trait 2.
# Arguments: the file, and the points a trait. Prints the seconds that mxRun takes, and the log-likelihood.
suppressMessages({library(OpenMx); library(rpf)})
mxOption(key = "Number of Threads", value = 1)
given <- commandArgs(trailingOnly = TRUE)
wide <- read.csv(given[1])
wide[] <- lapply(wide, mxFactor, levels = 0:1)
trait <- as.integer(sub(".*_t", "", names(wide)))
size <- max(trait)
factors <- paste0("f", seq_len(size))
item <- mxMatrix(
  name = "item", values = rbind(outer(seq_len(size), trait, "==") + 0, 0), free = c(rep(FALSE, size), TRUE),
  dimnames = list(c(factors, "b"), names(wide))
)
means <- mxMatrix(name = "mean", nrow = 1, ncol = size, values = 0, dimnames = list(NULL, factors))
# With a diagonal start, OpenMx would take the traits for independent.
spread <- mxMatrix("Symm", size, size, free = TRUE, values = diag(size) * 0.9 + 0.1, name = "cov", dimnames = list(factors, factors))
latent <- mxModel(
  "latent", means, spread, mxDataDynamic("cov", expectation = "tree.expectation"),
  mxExpectationNormal("cov", "mean"), mxFitFunctionML()
)
tree <- mxModel(
  "tree", item, mxData(wide, "raw"), mxFitFunctionML(),
  mxExpectationBA81(rep(list(rpf.grm(factors = size)), ncol(wide)), mean = "latent.mean", cov = "latent.cov", qpoints = as.integer(given[2]))
)
steps <- list(
  mxComputeNewtonRaphson(freeSet = "tree.item", fitfunction = "tree.fitfunction"),
  mxComputeGradientDescent(freeSet = "latent.cov", fitfunction = "latent.fitfunction")
)
plan <- mxComputeSequence(list(
  mxComputeEM("tree.expectation", "scores", mxComputeSequence(steps), observedFit = "tree.fitfunction"),
  mxComputeOnce("tree.fitfunction", "fit")
))
model <- mxModel("whole", tree, latent, mxFitFunctionMultigroup(c("tree", "latent")), plan)
invisible(mxRun(mxModel(model, mxComputeOnce("tree.fitfunction", "fit")), silent = TRUE))  # Loads its code.
seconds <- system.time(fit <- mxRun(model, silent = TRUE))[["elapsed"]]
cat(sprintf("%.4f %.6f\n", seconds, -fit$tree$fitfunction$result / 2))
