"""A data set as the jobs of a workflow: one for each sample or block, and a few for all."""
