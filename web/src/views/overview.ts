// The whole map in one line, so that no bad sector hides where the map is scrolled away.

import { box, make } from "../dom.ts";
import type { BlockMap } from "../protocol.ts";

const MOST_PARTS = 128;

export class Overview {
  private parts: HTMLElement[] = [];
  private cellsInPart = 1;

  constructor(private readonly choose: (cell: number) => void) {}

  /** A part shows the kind among its cells that comes last in the legend, which ends with the gravest. */
  show({ stretches, legend }: BlockMap, cellCount: number): void {
    this.cellsInPart = Math.max(1, Math.ceil(cellCount / MOST_PARTS));
    const shown: { rank: number; letter: string; cell: number }[] = [];
    for (const [index, [first, letter]] of stretches.entries()) {
      const rank = legend.findIndex(([known]) => known === letter);
      const last = (stretches[index + 1]?.[0] ?? cellCount) - 1;
      for (let part = this.partOf(first); part <= this.partOf(last); part++) {
        const cell = Math.max(first, part * this.cellsInPart);
        if (rank > (shown[part]?.rank ?? -1)) shown[part] = { rank, letter, cell };
      }
    }
    this.parts = shown.map(({ letter, cell }) => {
      const part = make("span", "cells");
      part.dataset.kind = letter;
      part.addEventListener("click", () => this.choose(cell));
      return part;
    });
    box("overview").replaceChildren(...this.parts);
  }

  /** `lit` has a 1 for each cell of the chosen file. */
  light(lit: Uint8Array): void {
    for (const [index, part] of this.parts.entries()) {
      part.classList.toggle("lit", lit.subarray(index * this.cellsInPart, (index + 1) * this.cellsInPart).includes(1));
    }
  }

  mark(cell: number): void {
    for (const [index, part] of this.parts.entries()) part.classList.toggle("here", index === this.partOf(cell));
  }

  private partOf(cell: number): number {
    return Math.floor(cell / this.cellsInPart);
  }
}
