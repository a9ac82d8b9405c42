"""Methods, objectives, solvers and the certificate."""
