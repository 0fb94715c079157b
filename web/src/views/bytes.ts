// One block's bytes in hex and as text, shaded by the fields that they belong to.

import { box, hex, make } from "../dom.ts";
import type { Block } from "../protocol.ts";
import { onArrows, Rows } from "./rows.ts";

const ROW_HEIGHT = 20;
/** From this width on, in pixels, a row has 16 bytes and not 8. */
const WIDE = 520;

function asText(byte: number): string {
  return byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : "·";
}

export class BytesView {
  private readonly viewport = box("bytes");
  private readonly rows = new Rows(this.viewport, ROW_HEIGHT, (row) => this.draw(row));
  private bytes: number[] = [];
  /** The classes of each byte. */
  private marks: string[] = [];
  private columns = 8;
  private cursor = -1;
  private lit = { start: 0, length: 0 };

  constructor(onChoose: (offset: number) => void) {
    const choose = (offset: number) => {
      this.cursor = offset;
      this.viewport.ariaValueNow = String(offset);
      this.viewport.ariaValueText = `offset ${hex(offset, 4)}: ${hex(this.bytes[offset] ?? 0, 2)}`;
      onChoose(offset);
      this.rows.reveal(Math.floor(offset / this.columns));
    };
    this.viewport.addEventListener("click", ({ target }) => {
      if (target instanceof HTMLElement && target.dataset.at !== undefined) choose(Number(target.dataset.at));
    });
    const layout = () => ({
      at: this.cursor < 0 ? this.lit.start : this.cursor,
      columns: this.columns,
      rowsInView: this.rows.rowsInView(),
      count: this.bytes.length,
    });
    onArrows(this.viewport, layout, choose);
    new ResizeObserver(() => this.redraw()).observe(this.viewport);
  }

  /** `before` is what the same block held before the last change to the volume. */
  show(block: Block, before: number[] | null): void {
    this.bytes = block.bytes;
    this.marks = block.bytes.map((byte, at) => (before !== null && before[at] !== byte ? "changed" : ""));
    const mark = (start: number, end: number, name: string) => {
      for (let at = Math.max(0, start); at < Math.min(end, this.bytes.length); at++) this.marks[at] += ` ${name}`;
    };
    for (const [index, field] of block.structures.flatMap((structure) => structure.fields).entries()) {
      mark(field.start, field.start + field.length, field.expected !== null ? "wrong" : index % 2 ? "odd" : "even");
    }
    for (const [start, end] of block.unreadable) mark(start, end, "unreadable");
    this.viewport.ariaValueMax = String(block.bytes.length - 1);
    if (before === null) this.viewport.scrollTop = 0;
    this.light(0, 0, false);
  }

  /** With `keepsCursor`, the user is pointing at one of these bytes, and nothing scrolls. */
  light(start: number, length: number, keepsCursor: boolean): void {
    this.lit = { start, length };
    if (!keepsCursor) this.cursor = -1;
    this.redraw();
    const isHere = start + length > 0 && start < this.bytes.length;
    if (isHere && !keepsCursor) this.rows.reveal(Math.floor(Math.max(0, start) / this.columns));
  }

  private redraw(): void {
    this.columns = this.viewport.clientWidth >= WIDE ? 16 : 8;
    this.rows.redraw(Math.ceil(this.bytes.length / this.columns));
  }

  private draw(rowNumber: number): HTMLElement {
    const start = rowNumber * this.columns;
    const [digits, text] = [make("span", "digits"), make("span", "text")];
    for (const [column, byte] of this.bytes.slice(start, start + this.columns).entries()) {
      const at = start + column;
      const isLit = at >= this.lit.start && at < this.lit.start + this.lit.length;
      const classes = `${this.marks[at]}${isLit ? " lit" : ""}${at === this.cursor ? " pointed" : ""}`;
      const cells = [make("span", classes, hex(byte, 2)), make("span", classes, asText(byte))] as const;
      for (const cell of cells) cell.dataset.at = String(at);
      digits.append(cells[0]);
      text.append(cells[1]);
    }
    return make("div", "byte-row", make("span", "address", hex(start, 4)), digits, text);
  }
}
