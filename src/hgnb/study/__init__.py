"""The paper: its data sets, simulation, scores and claims."""
