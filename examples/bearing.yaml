# A CAD part: the temperature of a bearing block, heated at one end and cooled at the other.
#   cutfeec solve examples/bearing.yaml --out bearing
form_degree: 0
domain: {surface: bearing.step}
source: x - y
stabilisation: {mu: auto}
