"""Running a kernel: the memory of an ensemble, its start, its samples and its snapshots."""
