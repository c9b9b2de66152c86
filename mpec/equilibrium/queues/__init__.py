"""M/M/1 queues at their limit: the proof that a demand does not fit, and the costs where it barely does."""
