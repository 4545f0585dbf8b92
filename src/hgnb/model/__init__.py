"""The hGNB model (Dadaneh et al. 2020): arrays in, arrays out.

The count of gene v in cell j is NB(r_j, p), so its mean is r_j exp(psi), where

    psi = logit p = beta_v'x_j + delta_j'z_v + phi_v'theta_j.
"""
