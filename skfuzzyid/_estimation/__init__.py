"""Structure, record and start in; parameters, covariance and noise model out."""
