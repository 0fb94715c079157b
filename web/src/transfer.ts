// Files on their way in from the user's machine, and back out to it.

import { make } from "./dom.ts";
import type { GivenFile } from "./messages.ts";

/** WebAssembly has 4 GiB of memory, and a zip of an image's files needs several times the image. */
export const LIMIT_MIB = 384;
/** The browser has to start reading a download before its address goes. */
const DOWNLOAD_PATIENCE_MS = 60_000;

/** A file could not be taken in. */
export class Refused extends Error {
  constructor(
    message: string,
    readonly advice: string,
  ) {
    super(message);
  }
}

/** Copies the files, because a browser refuses to read one again once it has changed on disk. */
export async function takeIn(files: File[]): Promise<GivenFile[]> {
  if (files.reduce((sum, file) => sum + file.size, 0) > LIMIT_MIB * 2 ** 20) {
    const subject = files.length === 1 ? `${files[0]?.name} is` : "together, these files are";
    throw new Refused(
      `${subject} larger than ${LIMIT_MIB} MiB, the limit of this page`,
      "the installed program opens images of any size",
    );
  }
  return Promise.all(files.map(copyOf));
}

async function copyOf(file: File): Promise<GivenFile> {
  try {
    const content = await new Response(file.stream()).blob();
    return { name: file.name, modified: Math.floor(file.lastModified / 1000), content };
  } catch {
    throw new Refused(`cannot read ${file.name}`, "choose files, and not a folder; a zip of the folder will do");
  }
}

export function save(name: string, content: Blob): void {
  const link = make("a");
  // With this type, no browser shows the content as a page or changes the name's ending.
  link.href = URL.createObjectURL(content.slice(0, content.size, "application/octet-stream"));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_PATIENCE_MS);
}

/** Calls `take` with whatever the user chooses in this input, even if it is the same file as before. */
export function onChoice(input: HTMLInputElement, take: (files: File[]) => void): void {
  input.addEventListener("change", () => {
    const files = [...(input.files ?? [])];
    input.value = "";
    if (files.length > 0) take(files);
  });
}

export function onDrop(take: (files: File[]) => void): void {
  const light = (isOn: boolean) => document.body.classList.toggle("dropping", isOn);
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    light(true);
  });
  addEventListener("dragleave", (event) => {
    if (event.relatedTarget === null) light(false);
  });
  addEventListener("drop", (event) => {
    const files = [...(event.dataTransfer?.files ?? [])];
    light(false);
    if (files.length === 0) return;
    event.preventDefault();
    take(files);
  });
}
