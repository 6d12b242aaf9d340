# Never edit: this stands for the case files that users have stored.
format: 1
problem: hodge_laplace
form_degree: 1
order: 2
family: trimmed
parameters: {radius: 0.8}
domain: {level_set: "x^2 + y^2 - radius^2", geometry_order: 2}
mesh: {generator: box, bounds: [[-1, 1], [-1, 1]], cells: [12, 14]}
shift: [0.01, 0.02]
stabilisation: {facets: macro, delta: 0.3, mu: 0.5, length: 2/n, weights: taylor}
exact: {eta: ["sin(x)*y", "cos(x - y)"]}
boundary: exact
solver: auto
