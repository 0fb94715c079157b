// The requests that the program takes, and its replies. `src/page/protocol.rs` and `src/page/views` define them.

/** A stretch of text, and the name of its colour. */
export type Span = [tint: string | null, text: string];

export type Start =
  | { kind: "demo" }
  | { kind: "lesson"; name: string; task: number }
  | { kind: "exercise"; seed: string; level: string; system: string };

export type Download =
  | { kind: "image" | "history" | "files" | "report" }
  | { kind: "file"; index: number }
  | { kind: "transcript"; opened: number }
  | { kind: "written"; name: string };

/** A request that may change the session. */
export type Action =
  | { ask: "start"; start: Start }
  | { ask: "open"; options: string; insists: boolean; mayReplace: boolean }
  | { ask: "enter"; line: string }
  | { ask: "add" | "interrupt" | "end" };

export type Request =
  | Action
  | { ask: "download"; what: Download }
  | { ask: "lessons" }
  | { ask: "usage" | "complete"; line: string }
  | { ask: "view"; view: View };

export type View =
  { kind: "volume" | "diagnosis" } | { kind: "file"; index: number } | { kind: "block"; number: number };

export type Entry = { kind: "text"; spans: Span[] } | { kind: "offer"; name: string; label: string };

export type Outcome =
  | { kind: "done" | "failed" | "begun" | "noVolume" | "needsImage" | "wouldReplace" }
  | { kind: "needsFile"; name: string }
  | { kind: "download"; name: string; needs: string | null }
  | { kind: "added"; line: string | null };

export interface Course {
  title: string;
  task: Span[];
  isFinished: boolean;
  actions: string[];
  link: [string, string][];
  progress: { name: string; done: number } | null;
}

export interface State {
  name: string;
  question: string | null;
  /** Until something new is begun, it changes whenever the views would. */
  stamp: string;
  isChanged: boolean;
  course: Course | null;
}

export interface Turn {
  entries: Entry[];
  outcome: Outcome;
  state: State;
  block: number | null;
}

export interface Lesson {
  name: string;
  title: string;
  tasks: number;
}

export interface Completion {
  /** The start of the line, which stays. */
  kept: string;
  offers: { display: string; replacement: string }[];
}

export interface FileRow {
  path: string;
  node: number | null;
  isDirectory: boolean;
  size: string;
  grade: string;
}

export interface Listing {
  summary: string;
  rows: FileRow[];
}

export type Run = [first: number, count: number];

/** Bytes of the volume, by the block in which they start. */
export interface Place {
  block: number;
  start: number;
  length: number;
  node: number | null;
}

export interface AboutFile {
  sentences: string[];
  runs: Run[];
  node: [name: string, place: Place] | null;
  word: string;
  hasContent: boolean;
}

export type Stretch = [firstCell: number, letter: string, owner: number | null];

export interface BlockMap {
  blockCount: number;
  blocksPerCell: number;
  stretches: Stretch[];
  legend: [letter: string, meaning: string][];
}

export interface Volume {
  notes: string[];
  files: Listing;
  map: BlockMap;
  /** The block to show first. */
  home: number;
}

export interface Field {
  start: number;
  length: number;
  name: string;
  value: string;
  meaning: string;
  expected: string | null;
  link: Place | null;
}

export interface Block {
  number: number;
  name: string;
  sentences: string[];
  owner: number | null;
  bytes: number[];
  unreadable: [start: number, end: number][];
  structures: { title: string; fields: Field[] }[];
}

export interface Cause {
  code: string;
  summary: string;
  account: string;
  evidence: string[];
  commands: string[];
}

export interface Diagnosis {
  causes: Cause[];
  count: number;
  notes: string[];
}
