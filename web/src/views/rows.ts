// A scrolling list of rows of one height, of which only the visible ones exist.

import { make } from "../dom.ts";

/** So many rows are drawn beyond each edge, to be there before they scroll in. */
const MARGIN = 4;

export class Rows {
  private readonly content = make("div", "rows");
  private readonly drawn = new Map<number, HTMLElement>();
  private count = 0;
  private isStale = false;

  constructor(
    private readonly viewport: HTMLElement,
    private readonly height: number,
    private readonly draw: (index: number) => HTMLElement,
  ) {
    this.content.role = "presentation";
    this.content.style.setProperty("--row", `${height}px`);
    viewport.append(this.content);
    viewport.addEventListener("scroll", () => this.fill(), { passive: true });
    new ResizeObserver(() => this.fill()).observe(viewport);
  }

  /** Draws every visible row afresh, once the running script has made all of its changes. */
  redraw(count = this.count): void {
    this.count = count;
    this.content.style.height = `${count * this.height}px`;
    this.isStale = true;
    queueMicrotask(() => this.isStale && this.fill());
  }

  rowsInView(): number {
    return Math.max(1, Math.floor(this.viewport.clientHeight / this.height));
  }

  /** A row just past an edge comes into view there. One that is further off comes near the top. */
  reveal(index: number): void {
    const { scrollTop, clientHeight } = this.viewport;
    const top = index * this.height;
    const nearest = Math.min(top, Math.max(scrollTop, top + this.height - clientHeight));
    const isFar = Math.abs(nearest - scrollTop) > 2 * this.height;
    this.viewport.scrollTop = isFar ? top - Math.min(2, this.rowsInView() - 1) * this.height : nearest;
  }

  private fill(): void {
    const { scrollTop, clientHeight } = this.viewport;
    const first = Math.max(0, Math.floor(scrollTop / this.height) - MARGIN);
    const end = Math.min(this.count, Math.ceil((scrollTop + clientHeight) / this.height) + MARGIN);
    for (const [index, row] of this.drawn) {
      if (!this.isStale && index >= first && index < end) continue;
      row.remove();
      this.drawn.delete(index);
    }
    this.isStale = false;
    // They go in from the last, so that the document has them in order.
    for (let index = end - 1; index >= first; index--) {
      if (this.drawn.has(index)) continue;
      const row = this.draw(index);
      row.style.top = `${index * this.height}px`;
      this.content.insertBefore(row, this.drawn.get(index + 1) ?? null);
      this.drawn.set(index, row);
    }
  }
}

/** Calls `move` with where an arrow or paging key leads from the present cell. A list has one column. */
export function onArrows(
  element: HTMLElement,
  layout: () => { at: number; columns: number; rowsInView: number; count: number },
  move: (index: number) => void,
): void {
  element.addEventListener("keydown", (event) => {
    const { at, columns, rowsInView, count } = layout();
    const steps: Record<string, number> = {
      ArrowLeft: -1,
      ArrowRight: 1,
      ArrowUp: -columns,
      ArrowDown: columns,
      PageUp: -columns * rowsInView,
      PageDown: columns * rowsInView,
      Home: -Infinity,
      End: Infinity,
    };
    const step = steps[event.key];
    if (step === undefined || count === 0 || event.altKey) return;
    event.preventDefault();
    move(Math.max(0, Math.min(count - 1, at + step)));
  });
}
