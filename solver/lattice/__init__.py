"""The explicit schemes: a wide stencil on meshes of our own, and in `paper` a caller's grid."""
