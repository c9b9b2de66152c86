"""The process that a method runs in: its clock, signals, random generators and child processes."""
