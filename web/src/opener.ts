// Opening the user's files, and opening them again with other options or a mapfile.

import { button } from "./dom.ts";
import type { Engine } from "./engine.ts";
import type { Log } from "./log.ts";
import type { GivenFile } from "./messages.ts";
import type { Session } from "./session.ts";
import { Refused, takeIn } from "./transfer.ts";

interface Choice {
  files: GivenFile[];
  options: string;
  /** The image is opened even if it holds no volume. */
  insists: boolean;
}

/** Later files take the place of earlier ones with the same names. */
function merged(...files: GivenFile[]): GivenFile[] {
  return [...new Map(files.map((file) => [file.name, file])).values()];
}

export class Opener {
  /** What was chosen last, whether or not it opened. */
  private chosen: Choice | null = null;

  constructor(
    private readonly engine: Engine,
    private readonly log: Log,
    private readonly session: Session,
  ) {}

  /** The options with which the last files were opened, or `null` if there have been none. */
  options(): string | null {
    return this.chosen?.options ?? null;
  }

  open(files: File[]): void {
    this.session.inTurn(async () => this.attempt({ files: await takeIn(files), options: "", insists: false }, false));
  }

  reopen(options: string): void {
    this.session.inTurn(async () => {
      if (this.chosen === null) return;
      if (this.chosen.files[0] === this.engine.files().opened[0]) await this.openAsChanged([], options);
      else await this.attempt({ ...this.chosen, options }, false);
    });
  }

  /** Opens the present image again, with the session's changes if it keeps them in its file. */
  private async openAsChanged(companions: GivenFile[], options: string): Promise<void> {
    const changed: GivenFile[] = [];
    for (const kind of ["history", "image"] as const) {
      const [{ outcome }, content] = await this.engine.download({ kind });
      if (outcome.kind !== "download") break;
      changed.push({ name: outcome.name, modified: 0, content });
    }
    const files = merged(...this.engine.files().opened, ...changed, ...companions);
    await this.attempt({ files, options, insists: true }, changed.length > 0);
  }

  private async attempt(choice: Choice, keepsChanges: boolean): Promise<void> {
    const { unsaved } = this.session;
    const hadUnsaved = unsaved.what() !== null;
    const open = (mayReplace: boolean) =>
      this.engine.act({ ask: "open", options: choice.options, insists: choice.insists, mayReplace }, choice.files);
    let turn = await open(keepsChanges || !hadUnsaved);
    // Only what turns out to be an image is worth the question.
    if (turn.outcome.kind === "wouldReplace") {
      if (!unsaved.mayLeave()) return;
      turn = await open(true);
    }
    const { kind } = turn.outcome;
    if (kind === "needsImage") return this.openWithPresentImage(choice.files);
    // A replay is no choice of an image, and a mistyped option must not keep later changes from the next try.
    if (kind === "begun" || (kind !== "done" && !keepsChanges)) this.chosen = choice;
    this.log.separate();
    this.session.show(turn, keepsChanges && hadUnsaved);
    if (kind === "noVolume") {
      const insist = () => this.session.inTurn(() => this.attempt({ ...choice, insists: true }, false));
      this.log.offer(button("Open it as plain blocks", insist));
    }
  }

  /** A mapfile or an undo history that comes alone goes with the image that is open. */
  private async openWithPresentImage(companions: GivenFile[]): Promise<void> {
    if (this.engine.files().opened.length === 0) {
      const names = companions.map((file) => file.name).join(", ");
      throw new Refused(`${names} is no image, but goes with one`, "choose the image too, at the same time");
    }
    await this.openAsChanged(companions, this.engine.options());
  }
}
