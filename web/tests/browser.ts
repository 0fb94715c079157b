// Drives the built page in Chromium, from disk, as a user would.

import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { type Browser, type BrowserContext, chromium, type Locator, type Page } from "playwright-core";

export function inProject(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

const PAGE = pathToFileURL(process.env.DISKVERIFY_PAGE ?? inProject("target/web/diskverify.html")).href;
const PROGRAM = process.env.DISKVERIFY ?? inProject("target/debug/diskverify");

export function launch(): Promise<Browser> {
  const executablePath = execFileSync("which", [process.env.CHROMIUM ?? "chromium"], { encoding: "utf8" }).trim();
  return chromium.launch({ executablePath });
}

/** A temporary folder, in which the installed program makes images and checks what the page gives back. */
export class Folder {
  readonly path = mkdtempSync(join(tmpdir(), "diskverify-page-"));

  at(name: string): string {
    return join(this.path, name);
  }

  read(name: string): Buffer {
    return readFileSync(this.at(name));
  }

  write(name: string, content: string | Uint8Array): string {
    writeFileSync(this.at(name), content);
    return this.at(name);
  }

  /** Returns the exit status, and all that was printed. */
  attempt(words: string[], input = ""): [number | null, string] {
    const run = spawnSync(PROGRAM, words, { cwd: this.path, input, encoding: "utf8", maxBuffer: 1 << 28 });
    if (run.error) throw run.error;
    return [run.status, run.stdout + run.stderr];
  }

  /** The words have no blanks in them, and the program must succeed. */
  run(line: string, input = ""): string {
    const [status, output] = this.attempt(line.split(" "), input);
    if (status !== 0) throw new Error(`${line}: status ${status}\n${output}`);
    return output;
  }
}

export class Visit {
  /** Uncaught errors, breaches of the content security policy, and requests that would leave the machine. */
  readonly faults: string[] = [];
  readonly input: Locator;
  readonly log: Locator;

  private constructor(readonly page: Page) {
    this.input = page.getByLabel("Command");
    this.log = page.getByRole("log");
    page.on("pageerror", (error) => this.faults.push(error.message));
    page.on("console", (message) => message.type() === "error" && this.faults.push(message.text()));
    page.on("request", (request) => /^(file|blob|data):/.test(request.url()) || this.faults.push(request.url()));
  }

  /** `link` is what follows the page's name in its address. */
  static async begin(context: BrowserContext, link = ""): Promise<Visit> {
    const visit = new Visit(await context.newPage());
    await visit.page.goto(PAGE + link);
    await visit.settle();
    return visit;
  }

  /** Waits until the session and the views have nothing more to do. */
  async settle(): Promise<void> {
    await this.page.waitForFunction(() => document.querySelectorAll('[aria-busy="false"]').length === 2);
  }

  /** Returns what the log gains by `act`. */
  async said(act: () => Promise<unknown>): Promise<string> {
    const before = await this.log.evaluate((log) => log.childElementCount);
    await act();
    await this.settle();
    const entries = await this.log.locator("> *").allTextContents();
    return entries.slice(before).join("\n");
  }

  type(...lines: string[]): Promise<string> {
    return this.said(async () => {
      for (const line of lines) {
        await this.input.fill(line);
        await this.input.press("Enter");
      }
    });
  }

  open(...paths: string[]): Promise<string> {
    return this.said(() => this.page.getByLabel("Open an image").setInputFiles(paths));
  }

  button(name: string): Locator {
    return this.page.getByRole("button", { name, exact: true });
  }

  click(target: string | Locator): Promise<string> {
    return this.said(() => (typeof target === "string" ? this.button(target) : target).click());
  }

  async text(selector: string): Promise<string> {
    return (await this.page.locator(selector).allTextContents()).join("\n");
  }

  file(path: string): Locator {
    return this.page.locator(`#files [title="${path}"]`);
  }

  /** Clicks these buttons in turn, and saves what the last one downloads. Returns the file's name. */
  async download(folder: Folder, ...buttons: string[]): Promise<string> {
    const coming = this.page.waitForEvent("download");
    for (const name of buttons) await this.button(name).last().click();
    const download = await coming;
    await download.saveAs(folder.at(download.suggestedFilename()));
    await this.settle();
    return download.suggestedFilename();
  }
}
