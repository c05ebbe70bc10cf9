"""Many runs: sweeps that resume, on local processes or on a cluster."""
