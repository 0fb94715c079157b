// Does what the user asks, one thing after another, and shows what comes of each.

import { button, make } from "./dom.ts";
import { Crashed, type Engine, Stopped } from "./engine.ts";
import type { Log } from "./log.ts";
import type { GivenFile } from "./messages.ts";
import type { Download, Start, State, Turn } from "./protocol.ts";
import { onChoice, Refused, save, takeIn } from "./transfer.ts";
import { Unsaved } from "./unsaved.ts";

export interface Audience {
  /** `block` is one that a command has just read. */
  show(state: State, isNew: boolean, block: number | null): void;
  /** Nothing more is waiting to be done. */
  rest(state: State): void;
  remember(command: string): void;
  propose(commands: string[]): void;
}

export class Session {
  readonly unsaved = new Unsaved();
  private state: State | null = null;
  /** Commands that wait for their turn, and so for the user's answer to any question before it. */
  private script: string[] = [];
  /** After a failure or a no they may no longer apply, so they go back to the user. */
  private isCalledOff = false;
  private last: Promise<void> = Promise.resolve();
  private waiting = 0;
  /** Counts the stops, each of which drops all that was typed ahead. */
  private stops = 0;

  constructor(
    private readonly engine: Engine,
    private readonly log: Log,
    private readonly audience: Audience,
  ) {}

  /** With nothing open yet, a start that fails gives way to the demo. */
  start(wanted: Start | Promise<Start>): void {
    this.inTurn(async () => {
      if (!this.unsaved.mayLeave()) return;
      const isFirst = this.state === null;
      this.log.separate();
      const turn = await this.engine.act({ ask: "start", start: await wanted });
      this.show(turn);
      if (isFirst && turn.outcome.kind === "failed") {
        this.show(await this.engine.act({ ask: "start", start: { kind: "demo" } }));
      }
    });
  }

  add(files: File[]): void {
    this.inTurn(async () => {
      const turn = await this.engine.act({ ask: "add" }, await takeIn(files));
      this.show(turn);
      if (turn.outcome.kind === "added" && turn.outcome.line !== null) this.audience.propose([turn.outcome.line]);
    });
  }

  /** Typed lines meet whatever prompt comes, as in a terminal. Lines that `areCommands` never answer a question. */
  enter(lines: string[], areCommands: boolean): void {
    if (areCommands) {
      this.inTurn(async () => {
        // Behind a question they would be out of sight, and would run whatever its answer.
        if (this.state?.question != null) return this.audience.propose(lines);
        [this.script, this.isCalledOff] = [lines, false];
        await this.runScript();
      });
      return;
    }
    for (const line of lines) {
      this.inTurn(async () => {
        const isRefusal = this.state?.question != null && !/^\s*y/i.test(line);
        if (!(await this.runLine(line)) || isRefusal) this.isCalledOff = true;
        await this.runScript();
      });
    }
  }

  /** Control-C at a question, or with `end` Control-D. */
  leaveQuestion(ask: "interrupt" | "end"): void {
    this.inTurn(async () => {
      if (this.state?.question == null) return;
      this.script = [];
      this.log.echo(ask === "end" ? "^D" : "^C");
      this.show(await this.engine.act({ ask }));
    });
  }

  stop(): void {
    this.stops++;
    this.script = [];
    this.engine.stop();
  }

  download(what: Download): void {
    this.inTurn(() => this.fetch(what, []));
  }

  downloadTranscript(): void {
    this.inTurn(() => {
      const { opened, added } = this.engine.files();
      return this.fetch({ kind: "transcript", opened: opened.length }, [...opened, ...added]);
    });
  }

  private async fetch(what: Download, files: GivenFile[]): Promise<void> {
    const [turn, content] = await this.engine.download(what, files);
    if (turn.entries.length > 0) this.log.separate();
    if (turn.outcome.kind === "download") {
      save(turn.outcome.name, content);
      if (what.kind === "image") this.unsaved.downloadedImage(turn.state.stamp, turn.outcome.needs);
      else this.unsaved.downloaded(turn.outcome.name);
    }
    this.show(turn);
  }

  /** Returns whether it went well. */
  private async runLine(line: string): Promise<boolean> {
    if (this.state?.question == null) this.audience.remember(line);
    this.log.echo(line);
    const turn = await this.engine.act({ ask: "enter", line });
    this.show(turn);
    if (turn.outcome.kind === "needsFile") this.askForFile(turn.outcome.name, line);
    return turn.outcome.kind === "done" || turn.outcome.kind === "begun";
  }

  private async runScript(): Promise<void> {
    while (this.state?.question == null && this.script.length > 0) {
      if (this.isCalledOff) this.audience.propose(this.script.splice(0));
      else this.isCalledOff = !(await this.runLine(this.script.shift() ?? ""));
    }
  }

  private askForFile(name: string, line: string): void {
    const input = make("input");
    input.type = "file";
    onChoice(input, (files) =>
      this.inTurn(async () => {
        const given = (await takeIn(files)).map((file) => ({ ...file, name }));
        const turn = await this.engine.act({ ask: "add" }, given);
        this.show(turn);
        if (turn.outcome.kind === "added") await this.runLine(line);
      }),
    );
    this.log.offer(button(`Choose ${name}…`, () => input.click()));
    // A browser shows its chooser only just after a key or a click.
    if (navigator.userActivation?.isActive) input.click();
  }

  /** With `hasInherited`, a new image comes with changes that have not been downloaded. */
  show({ entries, outcome, state, block }: Turn, hasInherited = false): void {
    this.state = state;
    this.unsaved.follow(state);
    if (outcome.kind === "begun") {
      // Commands and buttons that were meant for one volume must not reach another.
      this.script = [];
      this.log.withdrawOffers();
      this.unsaved.beginAnew(hasInherited);
    }
    for (const entry of entries) {
      if (entry.kind === "text") this.log.print(entry.spans);
      else this.log.offer(button(entry.label, () => this.download({ kind: "written", name: entry.name })));
    }
    this.log.ask(state.question);
    this.audience.show(state, outcome.kind === "begun", block);
  }

  inTurn(work: () => Promise<void>): void {
    const stops = this.stops;
    this.waiting++;
    this.log.setBusy(true);
    this.last = this.last.then(async () => {
      if (stops === this.stops) await work().catch((cause: unknown) => this.explain(cause));
      if (--this.waiting > 0) return;
      if (this.state !== null) this.audience.rest(this.state);
      this.log.setBusy(false);
    });
  }

  private explain(cause: unknown): void {
    const unchanged = "the volume is as it was before";
    this.script = [];
    if (cause instanceof Stopped) this.log.complain("stopped", unchanged);
    else if (cause instanceof Refused) this.log.complain(cause.message, cause.advice);
    else if (cause instanceof Crashed) {
      this.log.complain(
        `the program broke down, perhaps for lack of memory (${cause.message})`,
        `${unchanged}; the installed program may manage it`,
      );
    } else this.log.complain(String(cause), unchanged);
    // The command that was given up may have been waiting for an answer, and is again.
    this.log.ask(this.state?.question ?? null);
  }
}
