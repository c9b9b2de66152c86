"""The processes that perform tasks, here or on a cluster, and the limits of time and memory that they are kept to."""
