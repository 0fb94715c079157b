// Measures the page. The arguments are an image of a diskette, and one of the fullest volume.

import type { Page } from "playwright-core";
import { launch, Visit } from "./tests/browser.ts";

const RUNS = 7;
const COMMANDS = ["verify", "tree", "diagnose", "explain fnode 6", "map", "mkdir /bench", "undo", "sha256"];
const FRAMES = 300;

/** Keeps the time at which the log and the views each first had nothing more to do. */
const NOTE_READINESS = `
  window.readyAt = {};
  new MutationObserver((changes) => {
    for (const { target } of changes) if (target.ariaBusy === "false") readyAt[target.id] ??= performance.now();
  }).observe(document, { subtree: true, attributeFilter: ["aria-busy"] });`;

function median(values: number[]): number {
  return values.toSorted((one, other) => one - other)[values.length >> 1] ?? Number.NaN;
}

function tell(what: string, milliseconds: number): void {
  console.log(`${what.padEnd(56)}${milliseconds.toFixed(0).padStart(6)} ms`);
}

/** From the Enter key until the log has the whole answer, and until the views have followed. */
function timeCommand(page: Page, line: string): Promise<[number, number]> {
  return page.evaluate(async (line) => {
    const input = document.querySelector("textarea") as HTMLTextAreaElement;
    input.value = line;
    const [start, times] = [performance.now(), [] as number[]];
    input.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter" }));
    for (const id of ["log", "side"]) {
      const element = document.getElementById(id) as HTMLElement;
      while (element.ariaBusy === "true") {
        await new Promise((changed) => new MutationObserver(changed).observe(element, { attributes: true }));
      }
      times.push(performance.now() - start);
    }
    return times as [number, number];
  }, line);
}

/** The time from each frame to the next, while a view scrolls by a third of its height in each. */
function timeScrolling(page: Page, id: string): Promise<number[]> {
  return page.evaluate(
    async ([id, frames]) => {
      const [view, times] = [document.getElementById(id) as HTMLElement, [] as number[]];
      while (times.length <= frames) {
        view.scrollTop += view.clientHeight / 3;
        times.push(await new Promise(requestAnimationFrame));
      }
      return times.slice(1).map((time, index) => time - (times[index] ?? 0));
    },
    [id, FRAMES] as const,
  );
}

const [diskette, fullest] = process.argv.slice(2);
if (diskette === undefined || fullest === undefined) throw new Error("usage: bench DISKETTE FULLEST");
const browser = await launch();
const context = () => browser.newContext({ viewport: { width: 1400, height: 900 } });

const starts: [number, number][] = [];
for (let run = 0; run < RUNS; run++) {
  const fresh = await context();
  await fresh.addInitScript(NOTE_READINESS);
  starts.push(await (await Visit.begin(fresh)).page.evaluate<[number, number]>("[readyAt.log, readyAt.side]"));
  await fresh.close();
}
tell("from loading until the prompt is ready", median(starts.map(([prompt]) => prompt)));
tell("  with the demo's views", median(starts.map(([, views]) => views)));

const user = await Visit.begin(await context());
async function timeOpening(what: string, path: string): Promise<void> {
  const start = performance.now();
  await user.open(path);
  tell(`${what}: opening, with its views`, performance.now() - start);
}

await timeOpening("diskette", diskette);
const times: [number, number][][] = COMMANDS.map(() => []);
for (let run = 0; run < RUNS; run++) {
  for (const [index, line] of COMMANDS.entries()) times[index]?.push(await timeCommand(user.page, line));
}
for (const [index, line] of COMMANDS.entries()) {
  const own = times[index] ?? [];
  tell(`diskette: ${line}`, median(own.map(([answered]) => answered)));
  tell("  the slowest run, with the views", Math.max(...own.map(([, followed]) => followed)));
}

await timeOpening("fullest volume", fullest);
for (const line of ["verify", "editlabel name=BENCH"]) {
  const [answered, followed] = await timeCommand(user.page, line);
  tell(`fullest volume: ${line}`, answered);
  tell("  with the views", followed);
}
for (const view of ["files", "map"]) {
  const frames = await timeScrolling(user.page, view);
  tell(`fullest volume: a frame while scrolling the ${view}`, median(frames));
  tell(`  the slowest of ${FRAMES}`, Math.max(...frames));
}
await browser.close();
