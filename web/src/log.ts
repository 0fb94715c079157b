// What the session has printed, with the lines that were typed among it.

import { box, coloured, make } from "./dom.ts";
import type { Span } from "./protocol.ts";

/** Past so many characters the oldest output goes, as it would in a terminal. */
const MOST_KEPT = 1_000_000;

export class Log {
  private readonly element = box("log");
  private readonly ruler = box("ruler");
  private length = 0;
  private isAtEnd = true;
  /** The line that the latest output answers. */
  private start: HTMLElement | null = null;
  private openQuestion: HTMLElement | null = null;

  constructor() {
    // The end stays in view when the log gets narrower or shorter.
    this.element.addEventListener("scroll", () => this.notePlace());
    new ResizeObserver(() => {
      if (this.isAtEnd) this.element.scrollTop = this.element.scrollHeight;
    }).observe(this.element);
  }

  columns(): number {
    const { paddingLeft, paddingRight } = getComputedStyle(this.element);
    const room = this.element.clientWidth - parseFloat(paddingLeft) - parseFloat(paddingRight);
    const character = this.ruler.getBoundingClientRect().width / (this.ruler.textContent?.length ?? 1);
    return Math.min(200, Math.floor(room / character));
  }

  /** A screen reader waits for the whole of a command's output. */
  setBusy(isBusy: boolean): void {
    this.element.ariaBusy = String(isBusy);
  }

  clear(): void {
    this.element.replaceChildren(...(this.openQuestion ? [this.openQuestion] : []));
    this.length = 0;
  }

  /** Marks where the output of something that was not typed starts. */
  separate(): void {
    this.start = make("div", this.element.childElementCount > 0 ? "gap" : "");
    this.add(this.start);
  }

  print(spans: Span[]): void {
    this.add(make("pre", "", coloured(spans)));
  }

  complain(message: string, advice: string): void {
    this.print([
      ["bad", message],
      [null, `\nnote: ${advice}\n`],
    ]);
  }

  offer(control: HTMLElement): void {
    this.add(make("p", "offer", control));
  }

  withdrawOffers(): void {
    for (const offer of this.element.querySelectorAll("button")) offer.disabled = true;
  }

  ask(question: string | null): void {
    if (question === null) this.openQuestion = null;
    if (question === null || this.openQuestion !== null) return;
    this.openQuestion = make("pre", "question", question);
    this.add(this.openQuestion);
    this.element.scrollTop = this.element.scrollHeight;
  }

  /** Shows a line as the answer to the open question, or else as a command. */
  echo(line: string): void {
    const typed = make("b", "", line);
    const question = this.openQuestion;
    question?.append(typed);
    this.openQuestion = null;
    this.start = question ?? make("pre", "typed", make("span", "sigil", "*"), typed);
    if (question === null) this.add(this.start);
  }

  private notePlace(): void {
    const { scrollHeight, scrollTop, clientHeight } = this.element;
    this.isAtEnd = scrollHeight - scrollTop - clientHeight < 2;
  }

  /** Scrolls to the end, but not past the start of the latest output, which is where a reader begins. */
  private add(entry: HTMLElement): void {
    this.element.append(entry);
    this.length += entry.textContent?.length ?? 0;
    while (this.length > MOST_KEPT && this.element.firstChild !== entry) {
      this.length -= this.element.firstChild?.textContent?.length ?? 0;
      this.element.firstChild?.remove();
    }
    this.element.scrollTop = this.start?.isConnected ? this.start.offsetTop : this.element.scrollHeight;
    this.notePlace();
  }
}
