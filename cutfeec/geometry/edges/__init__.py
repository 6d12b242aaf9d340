"""The exact cut of a mesh by several faces, with the edges and corners where they meet."""
