"""Gaussian additive mixed models. Private to the library; docs/gam.md gives the method."""
