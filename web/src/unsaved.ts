// What the user would lose by leaving.

import type { State } from "./protocol.ts";

export class Unsaved {
  private state: State | null = null;
  /** The stamp of the volume when its image was last downloaded. */
  private savedStamp = "";
  /** A file without which the downloaded image would pass damaged files for whole. */
  private companion: string | null = null;
  /** The image was opened with changes that had not been downloaded. */
  private hasInherited = false;

  follow(state: State): void {
    this.state = state;
  }

  beginAnew(hasInherited: boolean): void {
    [this.savedStamp, this.companion, this.hasInherited] = ["", null, hasInherited];
  }

  downloadedImage(stamp: string, companion: string | null): void {
    [this.savedStamp, this.companion] = [stamp, companion];
  }

  downloaded(name: string): void {
    if (name === this.companion) this.companion = null;
  }

  /** What has still to be downloaded, in words, or `null` if nothing has. */
  what(): string | null {
    if (this.state === null || !(this.state.isChanged || this.hasInherited)) return null;
    return this.state.stamp === this.savedStamp ? this.companion : `the changed ${this.state.name}`;
  }

  /** Asks the user, if anything would be lost. */
  mayLeave(): boolean {
    const what = this.what();
    return what === null || confirm(`You have not downloaded ${what}, and it will be lost. Go on?`);
  }
}
