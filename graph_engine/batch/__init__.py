"""One graph over many takes: `table` reads the jobs, `job` runs one, and `pools` shares them out."""
