// One block: whose it is, its bytes, and its fields with their meanings.

import { box, button, counted, hex, make, part } from "../dom.ts";
import type { Block, Field, Place } from "../protocol.ts";
import { BytesView } from "./bytes.ts";
import { List } from "./list.ts";

/** A field, or with none the heading of a structure. */
interface Line {
  title: string;
  field: Field | null;
  start: number;
  length: number;
}

export interface BlockActions {
  choose(block: number): void;
  go(place: Place): void;
}

function linesOf({ structures }: Block): Line[] {
  return structures.flatMap(({ title, fields }) => {
    const [first, last] = [fields[0], fields.at(-1)];
    if (first === undefined || last === undefined) return [];
    const heading = { title, field: null, start: first.start, length: last.start + last.length - first.start };
    return [heading, ...fields.map((field) => ({ title, field, start: field.start, length: field.length }))];
  });
}

function isWrong(line: Line): boolean {
  return line.field?.expected != null;
}

export class BlockView {
  private readonly number = part("block-number", HTMLInputElement);
  private readonly bytes = new BytesView((offset) => this.pointAt(offset));
  private readonly list: List<Line>;
  private lines: Line[] = [];
  private block: Block | null = null;

  constructor(private readonly actions: BlockActions) {
    this.list = new List<Line>(
      box("fields"),
      (line) => this.draw(line),
      (line) => this.describe(line, false),
    );
    box("fields").addEventListener("keydown", ({ key }) => {
      const link = this.list.chosen()?.field?.link;
      if (key === "Enter" && link) actions.go(link);
    });
    this.number.addEventListener("change", () => {
      const [, decimal, digits] = /^(?:(\d{1,9})t|([0-9a-f]{1,8})h?)$/i.exec(this.number.value.trim()) ?? [];
      if (decimal !== undefined) actions.choose(Number(decimal));
      else if (digits !== undefined) actions.choose(parseInt(digits, 16));
      else this.refuse("Give a block's number in hex, such as 1F, or in decimal, such as 31T.");
    });
    box("block-before").addEventListener("click", () => actions.choose(Math.max(0, (this.block?.number ?? 0) - 1)));
    box("block-after").addEventListener("click", () => actions.choose((this.block?.number ?? 0) + 1));
    box("wrong").addEventListener("click", () => {
      const chosen = this.list.chosen();
      const later = this.lines.slice(chosen ? this.lines.indexOf(chosen) + 1 : 0);
      const line = later.find(isWrong) ?? this.lines.find(isWrong);
      const elsewhere = line && this.placeElsewhere(line);
      if (elsewhere) actions.go(elsewhere);
      else this.select(line, false);
    });
  }

  forget(): void {
    this.block = null;
  }

  /** Where the user is, for coming back to. */
  place(): Place | null {
    const { start = 0, length = 0 } = this.list.chosen() ?? {};
    return this.block && { block: this.block.number, start, length, node: null };
  }

  /** With no `place` to show, the same block keeps its chosen field, and another shows its first wrong one if any. */
  show(block: Block, place: Place | null): void {
    const before = this.block?.number === block.number ? this.block.bytes : null;
    const wanted = place ?? (before === null ? null : this.place());
    this.block = block;
    this.lines = linesOf(block);
    this.number.value = block.name;
    box("owner").textContent = block.sentences.join("; ");
    const wrong = this.lines.filter(isWrong).length;
    box("wrong").hidden = wrong === 0;
    box("wrong").textContent = counted(wrong, "wrong value");
    box("block").classList.toggle("plain", this.lines.length === 0);
    if (before === null) box("fields").scrollTop = 0;
    this.list.setItems(this.lines, () => false);
    this.bytes.show(block, before);

    if (wanted === null || wanted.length === 0) {
      const isWrongHere = (line: Line) => isWrong(line) && this.placeElsewhere(line) === null;
      this.select(before === null ? (this.lines.find(isWrongHere) ?? this.lines[0]) : undefined, false);
      return;
    }
    const starting = this.lines.filter((line) => line.start === wanted.start);
    this.select(starting.find((line) => line.length === wanted.length) ?? starting[0], false);
    if (starting.length === 0) this.bytes.light(wanted.start, wanted.length, false);
  }

  /** Following a link takes away the button that was used, so the keyboard goes on from here. */
  focus(): void {
    box(this.lines.length > 0 ? "fields" : "bytes").focus({ preventScroll: true });
    box("block").scrollIntoView({ block: "nearest" });
  }

  refuse(why: string): void {
    this.number.value = this.block?.name ?? "";
    box("about-field").replaceChildren(make("p", "tint-bad", why));
  }

  /** Where a line's bytes are, if none of them is in this block. */
  private placeElsewhere({ start, length }: Line): Place | null {
    const size = this.block?.bytes.length ?? 0;
    if (this.block === null || (start + length > 0 && start < size)) return null;
    const step = Math.floor(start / size);
    return { block: this.block.number + step, start: start - step * size, length, node: null };
  }

  private pointAt(offset: number): void {
    const holds = (line: Line) => line.field !== null && offset >= line.start && offset < line.start + line.length;
    const line = this.lines.find(holds);
    this.select(line, true);
    if (line !== undefined) return;
    const isUnread = this.block?.unreadable.some(([start, end]) => offset >= start && offset < end);
    const what = isUnread ? "it could not be read, so this may not be the disk's value" : "it is part of no field";
    const value = hex(this.block?.bytes[offset] ?? 0, 2);
    box("about-field").replaceChildren(make("p", "", `The byte at offset ${hex(offset, 4)} is ${value}; ${what}.`));
  }

  private select(line: Line | undefined, keepsCursor: boolean): void {
    this.list.select((other) => other === line);
    this.describe(line, keepsCursor);
  }

  private describe(line: Line | undefined, keepsCursor: boolean): void {
    this.bytes.light(line?.start ?? 0, line?.length ?? 0, keepsCursor);
    const text = make("p", "");
    box("about-field").replaceChildren(text);
    if (line?.field == null) {
      text.className = line ? "" : "hint";
      text.append(
        line?.title ?? (this.lines.length > 0 ? "Choose a byte or a field." : "These are plain bytes, with no fields."),
      );
      return;
    }
    const { name, value, meaning, expected, link } = line.field;
    text.append(make("b", "mono", `${name} ${value}`), ` in ${line.title}: ${meaning}. `);
    if (expected !== null) text.append(make("span", "tint-bad", `Wrong: expected ${expected}.`));
    const elsewhere = this.placeElsewhere(line);
    if (elsewhere !== null) text.before(button("Show its bytes", () => this.actions.go(elsewhere)));
    if (link !== null) text.before(button("Follow", () => this.actions.go(link)));
  }

  /** A structure is listed whole, even if part of it lies in a neighbouring block. */
  private addressOf(start: number): string {
    if (start < 0) return "prev";
    return start < (this.block?.bytes.length ?? 0) ? hex(start, 4) : "next";
  }

  private draw({ title, field, start }: Line): HTMLElement {
    if (field === null) return make("div", "structure", title);
    const { link, expected } = field;
    const value = make("span", link === null ? "value" : "value link", field.value);
    value.addEventListener("click", () => {
      // The row is chosen first, so that Back returns to it.
      if (link !== null) setTimeout(() => this.actions.go(link));
    });
    const row = make(
      "div",
      expected === null ? "field" : "field wrong",
      make("span", "address", this.addressOf(start)),
      make("span", "", ` ${field.name} `),
      value,
      make("span", "meaning", expected === null ? ` ${field.meaning}` : ` ✕ expected ${expected}`),
    );
    row.title = field.meaning;
    return row;
  }
}
