paper:
  hodge_convergence: {cells: [13], vary: {stabilisation.mu: [10]}}
  hodge_condition: {set: {stabilisation.mu: 10}, cells: [13], measure: [condition]}
  cut_position:
  stokes_convergence: {cells: [8], vary: {load: [physical], parameters.lambda: [1]}}
  mesh_comparison:
    sweeps: [{label: box, set: {stabilisation.length: 1/n, stabilisation.mu: 10}, cells: [13]}]
    fitted_torus: {sizes: [0.12]}
studies:
  norm_equivalence:
    vary: {stabilisation.facets: [macro], order: [1]}
    sweeps: [{case: cases/illustration.yaml}]
scaling:
  scaling: {cells: [13]}
