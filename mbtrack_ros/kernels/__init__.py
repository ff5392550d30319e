"""What compiled code stands on: decorators, cache, vector lanes, algebra, slots, warm-up."""
