"""Integer labels, such as a material or a boundary condition, for VTU files and pictures."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cutfeec.arrays import Indices
from cutfeec.geometry.display import Simplices


@dataclass(frozen=True, eq=False)
class Labels:
    """By name, arrays over the active `cells` and over the `patches`: interface, then rim."""

    cells: Mapping[str, Indices] = field(default_factory=dict)
    patches: Mapping[str, Indices] = field(default_factory=dict)

    def of_cells(self, simplices: Simplices) -> dict[str, Indices]:
        return {name: own[simplices.owner].astype(np.int32) for name, own in self.cells.items()}

    def of_boundary(self, simplices: Simplices) -> dict[str, Indices]:
        """Those of the patches, and of the cells that hold them."""
        own = {name: own[simplices.source].astype(np.int32) for name, own in self.patches.items()}
        return self.of_cells(simplices) | own


NO_LABELS = Labels()
