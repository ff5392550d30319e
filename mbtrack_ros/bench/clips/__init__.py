"""The clips that are tracked: public data sets and rendered scenes, cut and perturbed."""
