// What the page and its worker send each other.

import type { Request } from "./protocol.ts";

/** A file of the user's. `modified` is in seconds since 1970. */
export interface GivenFile {
  name: string;
  modified: number;
  content: Blob;
}

/** All that a request's effect depends on, so that it can be made again. */
export interface Job {
  request: Request;
  files: GivenFile[];
  now: number;
  columns: number;
}

/** The first message has the program, gzipped and in base64. */
export type ToWorker = { program: string } | Job;

export type FromWorker =
  | { kind: "progress"; done: number; total: number }
  | { kind: "reply"; value: unknown; download: Blob }
  | { kind: "refusal"; message: string }
  /** The program has stopped in the middle, and its memory cannot be trusted. */
  | { kind: "crash"; message: string };
