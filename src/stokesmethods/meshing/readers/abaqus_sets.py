"""The sets and surfaces of an Abaqus file.

meshio reads plain lists of numbers well. But it loses surfaces, sets of sets, and sets that are
given in several blocks. So it gets each list under a name of its own, and they are joined here.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from stokesmethods.support.arrays import Indices, Mask
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import quoted

_BLOCK = re.compile(r"(?im)^\*(nset|elset|surface|element)[ \t]*(,.*)?\n((?:[^*\n].*\n?|\n)*)")
"""A keyword, its parameters and its data lines."""
_FACE = re.compile(r"(?i)S\d")

type _Member = str | int
"""The name of another set or of a list, or the index of a whole block of elements."""


class AbaqusSets:
    def __init__(self, text: str) -> None:
        self._members: dict[str, dict[str, list[_Member]]] = {
            kind: defaultdict(list) for kind in ("nset", "elset")
        }
        self._lists: list[str] = []
        self._element_blocks = 0
        for name in re.findall(r"(?im)^\*node\s*,.*nset\s*=\s*([^,\s]+)", text):
            self._members["nset"][name] = []  # All nodes, which single out no boundary.
        mesh = _BLOCK.sub(self._take_sets, text)
        self.plain_text = "\n".join([mesh.rstrip(), *self._lists]) + "\n"
        """The file for meshio."""

    def of_nodes(self, source: Any) -> dict[str, Indices]:
        """For each node set, its indices into the points of meshio's mesh `source`."""
        return {
            name: np.concatenate([source.point_sets[each] for each in lists])
            for name in self._members["nset"]
            if (lists := list(self._flattened("nset", name)))
        }

    def of_elements(self, source: Any) -> dict[str, list[Mask]]:
        """For each element set, a mask for each block of `source`.

        A surface gives one set for each face number, named _NAME_S1 and so on, as Abaqus/CAE does.
        """
        sets = {}
        for name in self._members["elset"]:
            sets[name] = masks = [np.zeros(len(cells), dtype=bool) for cells in source.cells]
            for member in self._flattened("elset", name):
                if isinstance(member, int):
                    masks[member][:] = True
                else:
                    for mask, indices in zip(masks, source.cell_sets[member], strict=False):
                        mask[indices] = True
        return sets

    def _take_sets(self, block: re.Match[str]) -> str:
        """Record the sets of one keyword block, and return the text that is left for meshio."""
        kind, heading, data = block[1].lower(), block[2] or "", block[3]
        pairs = (each.partition("=") for each in heading.split(","))
        given = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
        if kind == "element":
            if name := given.get("elset"):
                self._members["elset"][name].append(self._element_blocks)
            self._element_blocks += 1
            return f"*ELEMENT, TYPE={given.get('type', '').upper()}\n{data}"
        rows = [[cell.strip().strip('"') for cell in line.split(",")] for line in data.splitlines()]
        if kind == "surface":
            self._add_surface(given, rows)
        elif "generate" in given:
            for first, last, *step in (map(int, filter(None, row)) for row in rows if any(row)):
                self._add(kind, given[kind], list(map(str, range(first, last + 1, *step))))
        else:
            self._add(kind, given[kind], [cell for row in rows for cell in row if cell])
        return ""

    def _add_surface(self, given: dict[str, str], rows: list[list[str]]) -> None:
        kind = "nset" if given.get("type", "").lower() == "node" else "elset"
        by_name: dict[str, list[str]] = {}
        for member, face, *_ in ([*row, ""] for row in rows if row[0]):
            name = f"_{given['name']}_{face.upper()}" if _FACE.fullmatch(face) else given["name"]
            by_name.setdefault(name, []).append(member)
        for name, members in by_name.items():
            self._add(kind, name, members)

    def _add(self, kind: str, name: str, members: list[str]) -> None:
        # Within an assembly, a member has its instance's name in front.
        members = [member.rpartition(".")[2] for member in members]
        self._members[kind][name] += [each for each in members if not each.isdigit()]
        if numbers := [each for each in members if each.isdigit()]:
            label = f"#{len(self._lists)}"
            self._lists.append(f"*{kind}, {kind}={label}\n{','.join(numbers)}")
            self._members[kind][name].append(label)

    def _flattened(self, kind: str, name: str, within: tuple[str, ...] = ()) -> Iterator[_Member]:
        """The lists and blocks that a set is made of. Names are not case-sensitive."""
        if name.lower() in within:
            return
        known = [own for key, own in self._members[kind].items() if key.lower() == name.lower()]
        if not known:
            raise InputError(f"it uses the set {quoted(name)}, but lacks it; write the file again")
        for member in (member for own in known for member in own):
            if isinstance(member, int) or member.startswith("#"):
                yield member
            else:
                yield from self._flattened(kind, member, (*within, name.lower()))
