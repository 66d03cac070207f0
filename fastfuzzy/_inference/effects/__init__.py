"""What the covariates do to the responses: predictions and effect sizes."""
