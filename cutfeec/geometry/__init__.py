"""Level sets, the cut, its quadrature and the stabilised facets."""
