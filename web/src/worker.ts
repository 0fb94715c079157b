// Runs the program, away from the page's own thread.

import init, { Program } from "#program";
import type { FromWorker, Job, ToWorker } from "./messages.ts";

const PROGRESS_INTERVAL_MS = 100;

function send(message: FromWorker): void {
  postMessage(message);
}

let lastReport = 0;

function reportProgress(done: number, total: number): void {
  if (total > 0 && performance.now() - lastReport > PROGRESS_INTERVAL_MS) {
    lastReport = performance.now();
    send({ kind: "progress", done, total });
  }
}

// The program calls it by this name.
Object.assign(globalThis, { reportProgress });

async function load(base64: string): Promise<Program> {
  const text = atob(base64);
  const packed = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) packed[index] = text.charCodeAt(index);
  const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  await init({ module_or_path: await new Response(unpacked).arrayBuffer() });
  return new Program();
}

async function run(program: Program, job: Job): Promise<FromWorker> {
  for (const file of job.files) {
    program.give(file.name, file.modified, new Uint8Array(await file.content.arrayBuffer()));
  }
  const text = program.ask(JSON.stringify(job.request), job.now, job.columns);
  const reply: { value: unknown } | { error: string } = JSON.parse(text);
  if ("error" in reply) return { kind: "refusal", message: reply.error };
  const download = new Blob([program.takeDownload() as Uint8Array<ArrayBuffer>]);
  return { kind: "reply", value: reply.value, download };
}

let loading: Promise<Program>;

addEventListener("message", ({ data }: MessageEvent<ToWorker>) => {
  if ("program" in data) {
    loading = load(data.program);
    return;
  }
  loading
    .then((program) => run(program, data))
    .then(send, (cause: unknown) => send({ kind: "crash", message: String(cause) }));
});
