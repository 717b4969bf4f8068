"""Ensemble nonlinear MPC for a committed grid schedule, after Li et al. (2023)."""
