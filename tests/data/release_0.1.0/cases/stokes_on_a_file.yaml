problem: stokes
domain: {level_set: "x^2 + y^2 - 0.6"}
mesh: {file: square.msh}
exact: {u: ["-sin(y)", "x^2"], p: "x*y"}
boundary: exact
load: physical
