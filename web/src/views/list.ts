// A long list from which one item is chosen, with the pointer or the arrow keys.

import { onArrows, Rows } from "./rows.ts";

const ROW_HEIGHT = 22;

export class List<T> {
  private items: T[] = [];
  private index = -1;
  private readonly rows: Rows;

  /** `onChoose` hears only of the user's own choices. */
  constructor(
    private readonly viewport: HTMLElement,
    draw: (item: T) => HTMLElement,
    onChoose: (item: T) => void,
  ) {
    const choose = (index: number) => {
      this.mark(index);
      onChoose(this.items[index] as T);
    };
    this.rows = new Rows(viewport, ROW_HEIGHT, (index) => {
      const row = draw(this.items[index] as T);
      row.id = `${viewport.id}-${index}`;
      row.role = "option";
      row.ariaSelected = String(index === this.index);
      row.ariaPosInSet = String(index + 1);
      row.ariaSetSize = String(this.items.length);
      row.addEventListener("click", () => choose(index));
      return row;
    });
    const layout = () => ({ at: this.index, columns: 1, rowsInView: this.rows.rowsInView(), count: this.items.length });
    onArrows(viewport, layout, choose);
  }

  chosen(): T | undefined {
    return this.items[this.index];
  }

  /** Keeps the place to which the list is scrolled. */
  setItems(items: T[], isChosen: (item: T) => boolean): void {
    this.items = items;
    this.setIndex(items.findIndex(isChosen));
  }

  /** Chooses the first item that passes, or none, and brings it into view. */
  select(isChosen: (item: T) => boolean): void {
    this.mark(this.items.findIndex(isChosen));
  }

  private mark(index: number): void {
    this.setIndex(index);
    if (index >= 0) this.rows.reveal(index);
  }

  private setIndex(index: number): void {
    this.index = index;
    if (index < 0) this.viewport.removeAttribute("aria-activedescendant");
    else this.viewport.setAttribute("aria-activedescendant", `${this.viewport.id}-${index}`);
    this.rows.redraw(this.items.length);
  }
}
