# An STL part: a bracket with two bolt holes, and a source that swirls around one of them.
#   cutfeec solve examples/bracket.yaml --out bracket
form_degree: 1
domain:
  surface: bracket.stl
mesh:
  bounds: [[-3.1, 63.1], [-3.1, 33.1], [-3.1, 33.1]]
  cells: [44, 24, 24]
source: ["15 - y", "x - 42", "0"]
