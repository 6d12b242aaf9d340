"""File formats: YAML documents, meshes, surfaces and VTU."""
