// Keeps the three views of the volume, and the diagnosis, in step with each other and with the session.

import { box, button, make, part } from "../dom.ts";
import { Crashed, type Engine, Stopped } from "../engine.ts";
import type { AboutFile, Block, Diagnosis, Place, State, View, Volume } from "../protocol.ts";
import { BlockView } from "./block.ts";
import { type DiagnosisActions, showDiagnosis, showNoDiagnosis } from "./diagnosis.ts";
import { FilesView } from "./files.ts";
import { MapView } from "./map.ts";
import { enableTabs } from "./tabs.ts";

/** A larger volume takes long enough to diagnose that this waits until its tab is chosen. */
const MOST_DIAGNOSED_UNASKED = 1 << 14;

export interface Actions extends DiagnosisActions {
  download(index: number): void;
}

export class Views {
  private readonly files: FilesView;
  private readonly map = new MapView((block) => this.chooseBlock(block));
  private readonly block: BlockView;
  /** The state whose volume is drawn, and the stamp of the one that was diagnosed. */
  private state: State | null = null;
  private diagnosed = "";
  private isNew = true;
  /** The block that a command has read. */
  private wanted: number | null = null;
  /** Where each link was followed from. */
  private trail: Place[] = [];
  private last: Promise<void> = Promise.resolve();
  private waiting = 0;
  /** Counts the user's choices, so that a choice which a later one has overtaken is not drawn. */
  private choices = 0;

  constructor(
    private readonly engine: Engine,
    private readonly actions: Actions,
  ) {
    const go = (place: Place) => this.go(place);
    this.files = new FilesView({ ...actions, go, choose: () => this.chooseFile() });
    this.block = new BlockView({ go, choose: (block) => this.chooseBlock(block) });
    enableTabs(() => this.inTurn(() => this.diagnose(false)));
    box("back").addEventListener("click", () => {
      const place = this.trail.pop();
      if (place !== undefined) this.choose(() => this.showPlace(place.block, place));
    });
  }

  /** Learns of a new volume, or of a block that a command has read. The next `follow` shows it. */
  notice(isNew: boolean, block: number | null): void {
    this.isNew ||= isNew;
    this.wanted = block ?? (isNew ? null : this.wanted);
  }

  follow(state: State): void {
    this.inTurn(async () => {
      const wanted = this.wanted;
      this.wanted = null;
      if (this.isNew || state.stamp !== this.state?.stamp) await this.redraw(state);
      if (wanted !== null) await this.showPlace(wanted, null);
    });
  }

  private async redraw(state: State): Promise<void> {
    this.state = state;
    box("volume").classList.add("stale");
    this.diagnosed = "";
    showNoDiagnosis("Looking for faults…");
    if (this.isNew) {
      this.files.forget();
      this.block.forget();
      this.trail = [];
      this.isNew = false;
    }
    const volume = await this.look<Volume>({ kind: "volume" });
    box("notes").replaceChildren(...volume.notes.map((note) => make("p", "", note)));
    this.files.show(volume.files);
    this.map.show(volume.map);
    const block = this.block.place()?.block ?? volume.home;
    await this.showBlock(block < volume.map.blockCount ? block : volume.home, null);
    await this.describeFile();
    box("volume").classList.remove("stale");
    // In a lesson or an exercise, finding the cause is the learner's work.
    await this.diagnose(state.course === null && volume.map.blockCount <= MOST_DIAGNOSED_UNASKED);
  }

  private async diagnose(evenIfHidden: boolean): Promise<void> {
    const stamp = this.state?.stamp ?? "";
    if (this.diagnosed === stamp || (box("diagnosis").hidden && !evenIfHidden)) return;
    try {
      showDiagnosis(await this.look<Diagnosis>({ kind: "diagnosis" }), this.actions);
      this.diagnosed = stamp;
    } catch (cause) {
      showNoDiagnosis(
        cause instanceof Stopped ? "Stopped. Choose this tab again to start over." : (cause as Error).message,
      );
    }
  }

  private chooseFile(): void {
    this.choose(async () => {
      const about = await this.describeFile();
      const [first, node] = [about?.runs[0]?.[0], about?.node?.[1]];
      if (first !== undefined) await this.showBlock(first, null);
      else if (node !== undefined) await this.showBlock(node.block, node);
    });
  }

  private chooseBlock(number: number): void {
    this.choose(() => this.showPlace(number, null));
  }

  private go(place: Place): void {
    const from = this.block.place();
    if (from !== null) this.trail.push(from);
    this.choose(async () => {
      await this.showPlace(place.block, place);
      this.block.focus();
    });
  }

  /** Shows a block, and chooses the file whose node is at the `place`, or else the block's owner. */
  private async showPlace(number: number, place: Place | null): Promise<void> {
    const block = await this.showBlock(number, place);
    if (block === null) return;
    // A place among the nodes belongs to no listed file, and the one that led there stays chosen.
    this.files.selectNode(place?.node ?? block.owner, place !== null);
    await this.describeFile();
  }

  private async showBlock(number: number, place: Place | null): Promise<Block | null> {
    part("back", HTMLButtonElement).disabled = this.trail.length === 0;
    try {
      const block = await this.look<Block>({ kind: "block", number });
      this.block.show(block, place);
      this.map.mark(number, `block ${block.name}: ${block.sentences.join("; ")}`);
      return block;
    } catch (cause) {
      if (cause instanceof Stopped || cause instanceof Crashed) throw cause;
      this.block.refuse((cause as Error).message);
      return null;
    }
  }

  private async describeFile(): Promise<AboutFile | null> {
    const file = this.files.chosen();
    const about = file === undefined ? null : await this.look<AboutFile>({ kind: "file", index: file.index });
    this.files.describe(file, about);
    this.map.light(about?.runs ?? []);
    return about;
  }

  private look<T>(view: View): Promise<T> {
    return this.engine.look<T>({ ask: "view", view });
  }

  private choose(work: () => Promise<void>): void {
    const choice = ++this.choices;
    this.inTurn(async () => {
      if (choice === this.choices) await work();
    });
  }

  private inTurn(work: () => Promise<void>): void {
    this.waiting++;
    box("side").ariaBusy = "true";
    this.last = this.last.then(async () => {
      await work().catch((cause: unknown) => this.giveUp(cause));
      box("side").ariaBusy = String(--this.waiting > 0);
    });
  }

  /** What is drawn may be of an earlier volume, and must not pass for this one. */
  private giveUp(cause: unknown): void {
    const why =
      cause instanceof Stopped ? "Drawing the volume was stopped." : `The volume could not be drawn: ${cause}`;
    const state = this.state;
    const again = button("Draw it again", () => state && this.inTurn(() => this.redraw(state)));
    box("volume").classList.add("stale");
    box("notes").replaceChildren(make("p", "", `${why} `, again));
  }
}
