"""The Hodge Laplace and Stokes schemes, spectra and the constants of the theory."""
