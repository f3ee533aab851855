"""Getting a plan's frames simulated: plan, hand out, store."""
