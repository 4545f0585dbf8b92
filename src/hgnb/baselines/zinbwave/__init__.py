"""ZINB-WaVE (Risso et al. 2018): its penalised likelihood, and a fit of it."""
