// The map: a cell for each block, coloured by its owner. Every kind of block has a letter too, as in `map`.

import { box, button, hex, make } from "../dom.ts";
import type { BlockMap, Run } from "../protocol.ts";
import { Overview } from "./overview.ts";
import { onArrows, Rows } from "./rows.ts";

/** The side of a cell, and the room for a row's first block number, in pixels. */
const [CELL, MARGIN] = [11, 44];
/** Neighbouring files are told apart by so many shades. */
const SHADES = 4;

/** The index of the last of these sorted items that starts at or before `cell`. */
function lastUpTo(items: readonly (readonly [number, ...unknown[]])[], cell: number): number {
  let [low, high] = [0, items.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if ((items[middle]?.[0] ?? 0) <= cell) low = middle;
    else high = middle;
  }
  return low;
}

export class MapView {
  private readonly viewport = box("map");
  private readonly rows = new Rows(this.viewport, CELL, (row) => this.draw(row));
  private readonly overview = new Overview((cell) => this.chooseCell(cell));
  private map: BlockMap = { blockCount: 0, blocksPerCell: 1, stretches: [], legend: [] };
  private columns = 16;
  private block = 0;
  /** The cells of the chosen file. */
  private lit = new Uint8Array();

  constructor(private readonly choose: (block: number) => void) {
    this.viewport.style.setProperty("--cell", `${CELL}px`);
    this.viewport.style.setProperty("--margin", `${MARGIN}px`);
    this.viewport.addEventListener("click", (event) => {
      const { left, top } = this.viewport.getBoundingClientRect();
      const column = Math.floor((event.clientX - left - MARGIN) / CELL);
      const cell = Math.floor((event.clientY - top + this.viewport.scrollTop) / CELL) * this.columns + column;
      if (column >= 0 && column < this.columns && cell < this.cellCount()) this.chooseCell(cell);
    });
    this.viewport.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
      if (!ctrlKey && !metaKey) this.chooseNext(key);
    });
    const layout = () => ({
      at: this.cellOf(this.block),
      columns: this.columns,
      rowsInView: this.rows.rowsInView(),
      count: this.cellCount(),
    });
    onArrows(this.viewport, layout, (cell) => this.chooseCell(cell));
    new ResizeObserver(() => this.redraw()).observe(this.viewport);
  }

  show(map: BlockMap): void {
    this.map = map;
    this.overview.show(map, this.cellCount());
    this.viewport.ariaValueMax = String(map.blockCount - 1);
    box("map-scale").textContent =
      map.blocksPerCell === 1 ? "a cell is a block" : `a cell is ${map.blocksPerCell} blocks`;
    const key = ([letter, meaning]: [string, string]) => {
      const next = button("", () => this.chooseNext(letter), "key");
      const sample = make("span", "cells", letter);
      sample.dataset.kind = letter;
      sample.ariaHidden = "true";
      next.tabIndex = -1;
      next.title = "Go to the next of these";
      next.append(sample, meaning);
      return next;
    };
    box("legend").replaceChildren(...map.legend.map(key));
    this.redraw();
  }

  light(runs: Run[]): void {
    this.lit = new Uint8Array(runs.length > 0 ? this.cellCount() : 0);
    for (const [first, count] of runs) this.lit.fill(1, this.cellOf(first), this.cellOf(first + count - 1) + 1);
    this.viewport.classList.toggle("has-lit", runs.length > 0);
    this.overview.light(this.lit);
    this.redraw();
  }

  /** `description` is for those who cannot see the map. */
  mark(block: number, description: string): void {
    const hasMoved = block !== this.block;
    this.block = block;
    this.overview.mark(this.cellOf(block));
    this.viewport.ariaValueNow = String(block);
    this.viewport.ariaValueText = description;
    this.redraw();
    if (hasMoved) this.rows.reveal(Math.floor(this.cellOf(block) / this.columns));
  }

  private cellOf(block: number): number {
    return Math.floor(block / this.map.blocksPerCell);
  }

  private cellCount(): number {
    return Math.ceil(this.map.blockCount / this.map.blocksPerCell);
  }

  private chooseCell(cell: number): void {
    this.mark(cell * this.map.blocksPerCell, "");
    this.choose(this.block);
  }

  private chooseNext(letter: string): void {
    const ofKind = this.map.stretches.filter((stretch) => stretch[1] === letter);
    const next = ofKind.find(([first]) => first > this.cellOf(this.block)) ?? ofKind[0];
    if (next !== undefined) this.chooseCell(next[0]);
  }

  /** A row has a multiple of eight cells, so that the block numbers are round. */
  private redraw(): void {
    this.columns = Math.max(8, Math.floor((this.viewport.clientWidth - MARGIN) / CELL / 8) * 8);
    this.rows.redraw(Math.ceil(this.cellCount() / this.columns));
  }

  private draw(rowNumber: number): HTMLElement {
    const start = rowNumber * this.columns;
    const end = Math.min(start + this.columns, this.cellCount());
    const row = make("div", "map-row", make("span", "address", hex(start * this.map.blocksPerCell, 4)));
    let index = lastUpTo(this.map.stretches, start);
    for (let cell = start; cell < end; ) {
      const [, letter = "", owner = null] = this.map.stretches[index] ?? [];
      const stretchEnd = Math.min(end, this.map.stretches[index + 1]?.[0] ?? end);
      const isLit = this.lit[cell] === 1;
      let stop = cell + 1;
      while (stop < stretchEnd && (this.lit[stop] === 1) === isLit) stop++;
      const cells = make("span", isLit ? "cells lit" : "cells", letter.repeat(stop - cell));
      cells.dataset.kind = letter;
      cells.dataset.shade = String((owner ?? 0) % SHADES);
      cells.style.width = `${(stop - cell) * CELL}px`;
      row.append(cells);
      if (stop === stretchEnd) index++;
      cell = stop;
    }
    const chosen = this.cellOf(this.block);
    if (chosen >= start && chosen < end) {
      const cursor = make("span", "cursor");
      cursor.style.left = `${MARGIN + (chosen - start) * CELL}px`;
      row.append(cursor);
    }
    return row;
  }
}
