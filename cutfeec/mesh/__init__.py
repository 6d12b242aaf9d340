"""Background meshes, the simplicial complex and its topology."""
