"""What compiled code stands on: decorators, cache, vector lanes, algebra, threads, warm-up."""
