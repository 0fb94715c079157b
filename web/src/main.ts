// Puts the parts of the page together.

import { Courses } from "./courses.ts";
import { box, part } from "./dom.ts";
import { Engine } from "./engine.ts";
import { Log } from "./log.ts";
import { Opener } from "./opener.ts";
import { Prompt } from "./prompt.ts";
import type { Lesson, Start } from "./protocol.ts";
import { Session } from "./session.ts";
import { enableSplitter } from "./splitter.ts";
import { LIMIT_MIB, onChoice, onDrop } from "./transfer.ts";
import { Views } from "./views/views.ts";
import { WorkBar } from "./work.ts";

/** The build puts the worker's script here. */
declare const WORKER_SOURCE: string;

const log = new Log();
const workBar = new WorkBar(() => {
  session.stop();
  prompt.focus();
});

const script = URL.createObjectURL(new Blob([WORKER_SOURCE], { type: "text/javascript" }));
const engine = new Engine(script, box("program").textContent ?? "", {
  columns: () => log.columns(),
  showWork: (work) => workBar.show(work),
  showProgress: (done, total) => workBar.progress(done, total),
});

const prompt: Prompt = new Prompt({
  enter: (lines, areCommands) => session.enter(lines, areCommands),
  interrupt() {
    if (workBar.isShown()) session.stop();
    else session.leaveQuestion("interrupt");
  },
  end: () => session.leaveQuestion("end"),
  clear: () => log.clear(),
  complete: (line) => engine.look({ ask: "complete", line }),
  usage: (line) => engine.look({ ask: "usage", line }),
});

function type(command: string): void {
  session.enter([command], true);
  prompt.focus();
}

function start(what: Start): void {
  session.start(what);
  prompt.focus();
}

const views = new Views(engine, {
  type,
  propose: (commands) => prompt.propose(commands),
  download: (index) => session.download({ kind: "file", index }),
});

let courses: Courses | undefined;

const session: Session = new Session(engine, log, {
  show(state, isNew, block) {
    document.title = `${state.name} – diskverify`;
    box("name").textContent = state.name;
    const unsaved = session.unsaved.what();
    box("unsaved").hidden = unsaved === null;
    box("unsaved").textContent = `download ${unsaved} to keep it`;
    if (isNew) prompt.withdrawProposal();
    prompt.setQuestion(state.question);
    courses?.show(state.course);
    views.notice(isNew, block);
  },
  rest: (state) => views.follow(state),
  remember: (command) => prompt.remember(command),
  propose: (commands) => prompt.propose(commands),
});

const opener = new Opener(engine, log, session);

function connectFiles(): void {
  const open = (files: File[]) => {
    opener.open(files);
    prompt.focus();
  };
  onChoice(part("open", HTMLInputElement), open);
  onDrop(open);
  onChoice(part("add", HTMLInputElement), (files) => session.add(files));
  for (const kind of ["image", "history", "files", "report"] as const) {
    box(`download-${kind}`).addEventListener("click", () => session.download({ kind }));
  }
  box("download-transcript").addEventListener("click", () => session.downloadTranscript());
  box("limit").textContent = String(LIMIT_MIB);
}

function connectOptions(): void {
  const words = part("option-words", HTMLInputElement);
  box("choose-options").addEventListener("click", () => {
    const options = opener.options();
    words.value = options ?? "";
    words.disabled = part("reopen", HTMLButtonElement).disabled = options === null;
    box("nothing-to-reopen").hidden = options !== null;
    part("options", HTMLDialogElement).showModal();
  });
  box("options-form").addEventListener("submit", () => opener.reopen(words.value));
}

function connectDialogs(): void {
  box("choose-about").addEventListener("click", () => part("about", HTMLDialogElement).showModal());
  for (const dialog of document.querySelectorAll("dialog")) {
    dialog.querySelector(".close")?.addEventListener("click", () => dialog.close());
    dialog.addEventListener("submit", () => setTimeout(() => prompt.focus()));
  }
}

/** Whatever is typed or opened meanwhile waits for the first volume. */
async function firstVolume(): Promise<Start> {
  courses = new Courses(await engine.look<Lesson[]>({ ask: "lessons" }), { start, type });
  return courses.linked() ?? { kind: "demo" };
}

connectFiles();
connectOptions();
connectDialogs();
enableSplitter();
box("demo").addEventListener("click", () => start({ kind: "demo" }));
box("side").addEventListener("keydown", ({ key }) => {
  if (key === "Escape") prompt.focus();
});
addEventListener("beforeunload", (event) => {
  if (session.unsaved.what() !== null) event.preventDefault();
});
addEventListener("hashchange", () => {
  const linked = courses?.linked();
  if (linked) start(linked);
});
session.start(firstVolume());
prompt.focus();
