form_degree: 1
order: 2
domain: {level_set: "x^2 + y^2 - 0.6"}
mesh: {bounds: [[-1, 1], [-1, 1]], cells: 12}
