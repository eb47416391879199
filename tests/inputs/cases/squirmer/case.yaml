# A velocity tangent to the sphere, so its true flux is 0.
# Right: solved, with a warning about the coarse sphere.
mesh: mesh.geo
parameters: {r2: "x^2+y^2+z^2"}
boundaries:
  body: {velocity: ["x*z/r2*(1+3*z)","y*z/r2*(1+3*z)","(z*z/r2-1)*(1+3*z)"]}
  default: {velocity: [0,0,0]}
