// Makes the one HTML file, from the front end and the program that `.ci/web` has built.

import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

/** Small enough to send by mail. */
const MOST_BYTES = 3_000_000;

function place(path: string): string {
  return fileURLToPath(new URL(path, import.meta.url));
}

function bundle(entry: string, define: Record<string, string> = {}): string {
  const options = { bundle: true, minify: true, write: false, format: "iife", define } as const;
  return buildSync({ ...options, entryPoints: [place(entry)] }).outputFiles[0]?.text ?? "";
}

/** How a content security policy allows this text, and no other. */
function allowing(text: string): string {
  return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
}

const style = bundle("src/style/index.css");
const script = bundle("src/main.ts", { WORKER_SOURCE: JSON.stringify(bundle("src/worker.ts")) });
const program = gzipSync(readFileSync(place("../target/web/program/diskverify_bg.wasm")), { level: 9 });

// The worker has the same policy as the page. Nothing in it names a host.
const policy = [
  "default-src 'none'",
  `script-src ${allowing(script)} 'wasm-unsafe-eval'`,
  `style-src ${allowing(style)}`,
  "worker-src blob:",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
];

const fillings = {
  "%POLICY%": policy.join("; "),
  "%VERSION%": /^version = "(.*)"/m.exec(readFileSync(place("../Cargo.toml"), "utf8"))?.[1] ?? "",
  "<!-- STYLE -->": `<style>${style}</style>`,
  "<!-- SCRIPTS -->": `<script id="program" type="text/plain">${program.toString("base64")}</script><script>${script}</script>`,
};
let page = readFileSync(place("src/index.html"), "utf8");
for (const [mark, filling] of Object.entries(fillings)) page = page.replace(mark, () => filling);

const size = Buffer.byteLength(page);
if (size > MOST_BYTES) throw new Error(`the page has ${size} bytes, and may have ${MOST_BYTES}`);
writeFileSync(place("../target/web/diskverify.html"), page);
console.log(`wrote target/web/diskverify.html: ${size} bytes`);
