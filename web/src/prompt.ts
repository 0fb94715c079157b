// The line that is being typed: its history, its completion, and the keys of a terminal.

import { box, make, part } from "./dom.ts";
import type { Completion } from "./protocol.ts";

const OFFERS_SHOWN = 60;

export interface Listener {
  /** With `areCommands`, no line is to be taken for the answer to a question. */
  enter(lines: string[], areCommands: boolean): void;
  interrupt(): void;
  end(): void;
  clear(): void;
  complete(line: string): Promise<Completion>;
  usage(line: string): Promise<string | null>;
}

function sharedStart(words: string[]): string {
  return words.reduce((shared, word) => {
    let length = 0;
    while (length < shared.length && shared[length] === word[length]) length++;
    return shared.slice(0, length);
  });
}

export class Prompt {
  private readonly input = part("command", HTMLTextAreaElement);
  private readonly help = box("help");
  private readonly idleHelp = this.help.textContent ?? "";
  private question: string | null = null;
  /** It is never stored, since other local pages can read what this one stores. */
  private readonly history: string[] = [];
  /** The line of the history that is shown, and what had been typed before that. */
  private recalled: { index: number; draft: string } | null = null;
  private holdsCommands = false;
  /** Escape has been pressed, so Tab leaves the prompt. */
  private isReleased = false;
  private isAskingUsage = false;

  constructor(private readonly listener: Listener) {
    this.input.addEventListener("keydown", (event) => {
      if (!event.isComposing && this.takeKey(event)) event.preventDefault();
    });
    this.input.addEventListener("input", () => this.changed());
  }

  focus(): void {
    this.input.focus();
  }

  setQuestion(question: string | null): void {
    if (question === this.question) return;
    this.question = question;
    box("sigil").textContent = question === null ? "*" : "?";
    this.input.placeholder = question ?? "";
    this.changed();
  }

  /** Leaves the commands for the user to read, change and run. */
  propose(commands: string[]): void {
    this.focus();
    if (this.question !== null) {
      this.help.replaceChildren(make("b", "tint-warning", "Answer the question first, or press Control-C."));
      return;
    }
    this.setText(commands.join("\n"));
    this.holdsCommands = true;
    this.input.scrollTop = 0;
  }

  withdrawProposal(): void {
    if (this.holdsCommands) this.setText("");
  }

  private setText(text: string): void {
    this.input.value = text;
    this.changed();
  }

  private changed(): void {
    const lines = this.input.value.split("\n").length;
    this.input.rows = Math.min(lines, 8);
    if (this.input.value === "") this.holdsCommands = false;
    if (this.question !== null)
      this.help.textContent = "Type an answer and press Enter. Control-C abandons the command.";
    else if (lines > 1) this.help.textContent = `Enter runs these ${lines} lines in order. Control-C drops them.`;
    else if (this.input.value === "") this.help.textContent = this.idleHelp;
    else void this.showUsage();
  }

  /** Only one request is made at a time, so that fast typing delays no command. */
  private async showUsage(): Promise<void> {
    if (this.isAskingUsage) return;
    const line = this.input.value;
    this.isAskingUsage = true;
    const usage = await this.listener.usage(line).catch(() => null);
    this.isAskingUsage = false;
    if (line !== this.input.value) this.changed();
    else if (this.question === null) this.help.textContent = usage ?? "";
  }

  /** Returns whether the key has been dealt with. */
  private takeKey(event: KeyboardEvent): boolean {
    const { value, selectionStart, selectionEnd } = this.input;
    const wasReleased = this.isReleased;
    this.isReleased = event.key === "Escape";
    if (event.altKey || event.metaKey || event.shiftKey) return false;
    switch (event.ctrlKey ? `^${event.key.toLowerCase()}` : event.key) {
      case "Enter":
        this.submit();
        return true;
      case "Tab":
        if (value === "" || wasReleased || this.question !== null) return false;
        void this.complete();
        return true;
      case "ArrowUp":
        return !value.includes("\n") && this.recall(-1);
      case "ArrowDown":
        return !value.includes("\n") && this.recall(1);
      case "^c":
        if (selectionStart !== selectionEnd || document.getSelection()?.toString()) return false;
        this.setText("");
        this.listener.interrupt();
        return true;
      case "^d":
        if (value === "") this.listener.end();
        return true;
      case "^l":
        this.listener.clear();
        return true;
      default:
        return false;
    }
  }

  private submit(): void {
    const lines = this.input.value.replace(/\n$/, "").split("\n");
    const areCommands = this.holdsCommands;
    this.recalled = null;
    this.setText("");
    this.listener.enter(lines, areCommands);
  }

  /** Adds a line that has been run as a command to the history. */
  remember(line: string): void {
    if (line.trim() !== "" && this.history.at(-1) !== line) this.history.push(line);
  }

  private recall(step: number): boolean {
    const { index, draft } = this.recalled ?? { index: this.history.length, draft: this.input.value };
    const wanted = Math.max(0, Math.min(this.history.length, index + step));
    this.recalled = wanted < this.history.length ? { index: wanted, draft } : null;
    this.setText(this.history[wanted] ?? draft);
    return true;
  }

  /** Fills in as much as all the offers share, and lists them if there are several. */
  private async complete(): Promise<void> {
    const { value, selectionStart } = this.input;
    const lineStart = value.lastIndexOf("\n", selectionStart - 1) + 1;
    const line = value.slice(lineStart, selectionStart);
    const found = await this.listener.complete(line).catch(() => null);
    if (found === null || this.input.value !== value) return;
    const { kept, offers } = found;
    if (offers.length === 0) {
      this.help.textContent = "Nothing completes this. Escape and then Tab leaves the prompt.";
      return;
    }
    const completed = kept + sharedStart(offers.map((offer) => offer.replacement));
    if (completed.length >= line.length) this.input.setRangeText(completed, lineStart, selectionStart, "end");
    const names = offers.slice(0, OFFERS_SHOWN).map((offer) => offer.display);
    if (offers.length > OFFERS_SHOWN) names.push(`and ${offers.length - OFFERS_SHOWN} more`);
    if (offers.length === 1) this.changed();
    else this.help.textContent = names.join("   ");
  }
}
