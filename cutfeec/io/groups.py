"""What a VTU file or a picture shows of one domain. Several groups make one file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cutfeec.arrays import Indices
from cutfeec.errors import InputError
from cutfeec.forms.field import Field
from cutfeec.geometry.domain import CutDomain


@dataclass(frozen=True, eq=False)
class Group:
    """Fields of one domain, and integer labels, such as a material or a boundary condition.

    A label is one number for all, or an array: in `cell_labels` over the active cells, and in
    `patch_labels` over the patches of the `interface` and then those of the `rim`. All the groups
    of a file have the same names.
    """

    fields: Mapping[str, Field]
    cell_labels: Mapping[str, int | Indices] = field(default_factory=dict)
    patch_labels: Mapping[str, int | Indices] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len({own.space.domain for own in self.fields.values()}) != 1:
            raise InputError("write_vtu: give one or more fields of one discretisation.")

    @property
    def domain(self) -> CutDomain:
        return next(iter(self.fields.values())).space.domain

    def labels(self, cells: Indices, patches: Indices | None = None) -> dict[str, Indices]:
        """The labels of these cells; with the `patches` that they own, those of both."""
        result = _picked(self.cell_labels, cells)
        return result if patches is None else result | _picked(self.patch_labels, patches)


def _picked(labels: Mapping[str, int | Indices], rows: Indices) -> dict[str, Indices]:
    return {
        name: (np.asarray(own)[rows] if np.ndim(own) else np.full(len(rows), own)).astype(np.int32)
        for name, own in labels.items()
    }
