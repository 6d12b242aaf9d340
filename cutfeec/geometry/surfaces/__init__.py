"""The exact cut of a mesh by a triangulated solid."""
