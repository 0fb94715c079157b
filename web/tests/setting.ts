// What every test starts with: a browser with nothing stored, temporary folders, and a small volume.

import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { after, test } from "node:test";
import type { Browser } from "playwright-core";
import { Folder, launch, Visit } from "./browser.ts";

export interface Setting {
  visit(link?: string): Promise<Visit>;
  folder(): Folder;
}

let launched: Promise<Browser> | undefined;
after(async () => (await launched)?.close());

/** A test also fails if any page that it visits has a fault. */
export function pageTest(name: string, body: (setting: Setting) => Promise<void>): void {
  test(name, async () => {
    launched ??= launch();
    const context = await (await launched).newContext({ viewport: { width: 1400, height: 900 } });
    const [visits, folders]: [Visit[], Folder[]] = [[], []];
    const kept = <T>(all: T[], one: T) => all[all.push(one) - 1] as T;
    try {
      await body({
        visit: async (link) => kept(visits, await Visit.begin(context, link)),
        folder: () => kept(folders, new Folder()),
      });
      assert.deepEqual(
        visits.flatMap((visit) => visit.faults),
        [],
      );
    } finally {
      await context.close();
      for (const folder of folders) rmSync(folder.path, { recursive: true });
    }
  });
}

export const NOTES = Array.from({ length: 150 }, (_, line) => `line ${line} of the notes\n`).join("");

/** Makes disk.img, which has blocks of 256 bytes, /doc as fnode 7, and /doc/notes.txt as fnode 8. Returns its path. */
export function soundDisk(folder: Folder, damage = ""): string {
  folder.write("notes.txt", NOTES);
  folder.run("format disk.img DISKETTE=8DD FILES=40");
  folder.run("--yes disk.img", `mkdir /doc\nput notes.txt /doc\n${damage}\n`);
  rmSync(folder.at("disk.img.undo"));
  return folder.at("disk.img");
}

/** Where the notes lie, found by their bytes. */
export function notesBlock(folder: Folder): number {
  return folder.read("disk.img").indexOf(NOTES) / 256;
}

/** A ddrescue mapfile in which one block of disk.img is bad. */
export function mapfileWithBad(folder: Folder, block: number): string {
  const [start, end] = [block * 256, folder.read("disk.img").length];
  return `# Mapfile. Created by GNU ddrescue\n0 + 1\n0 ${start} +\n${start} 256 -\n${start + 256} ${end - start - 256} +\n`;
}
