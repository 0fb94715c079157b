// The bar that shows long work, and the button that stops it.

import { box, part } from "./dom.ts";

/** Work that is over sooner shows no bar. */
const PATIENCE_MS = 250;

export class WorkBar {
  private readonly bar = part("progress", HTMLProgressElement);
  private readonly stopButton = part("stop", HTMLButtonElement);
  private timer: number | undefined;

  constructor(stop: () => void) {
    this.stopButton.addEventListener("click", stop);
  }

  show(work: "request" | "restoring" | null): void {
    clearTimeout(this.timer);
    this.bar.removeAttribute("value");
    if (work === null) {
      box("work").hidden = true;
      return;
    }
    box("work-name").textContent = work === "restoring" ? "Restoring the session…" : "Working…";
    this.stopButton.hidden = work === "restoring";
    this.timer = window.setTimeout(() => {
      box("work").hidden = false;
    }, PATIENCE_MS);
  }

  isShown(): boolean {
    return !box("work").hidden;
  }

  progress(done: number, total: number): void {
    this.bar.value = done / total;
  }
}
