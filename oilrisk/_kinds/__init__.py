"""The kinds of job: from a job file to a computation, and from results to what is printed."""
