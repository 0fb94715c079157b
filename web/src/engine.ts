// The page's side of the worker.
//
// A page that is opened from disk shares no memory with its worker, so nothing can tell a running command to stop.
// The worker is ended instead, and a new one is given the session's earlier actions again. That also gets the
// session back after a crash.

import type { FromWorker, GivenFile, Job, ToWorker } from "./messages.ts";
import type { Action, Download, Request, Turn } from "./protocol.ts";

/** The request was given up, and has had no effect. */
export class Stopped extends Error {}

/** The program broke down in the middle of the request, which has had no effect. */
export class Crashed extends Error {}

export interface Surroundings {
  /** The width of the log, in characters. */
  columns(): number;
  showWork(work: "request" | "restoring" | null): void;
  showProgress(done: number, total: number): void;
}

type Reply = Extract<FromWorker, { kind: "reply" }>;

export class Engine {
  private worker: Worker;
  private needsRestoring = false;
  /** The actions that have made the session what it is. */
  private journal: Job[] = [];
  /** Ends when the last request that was made has. */
  private last: Promise<unknown> = Promise.resolve();
  /** Counts the stops, each of which gives up every request that is waiting. */
  private stops = 0;
  private abandon: ((why: Error) => void) | null = null;

  constructor(
    private readonly script: string,
    private readonly program: string,
    private readonly around: Surroundings,
  ) {
    this.worker = this.startWorker();
  }

  /** For a request that leaves the session as it is. */
  look<T>(request: Request): Promise<T> {
    return this.inTurn(async () => (await this.send(this.job(request, [], 0))).value as T);
  }

  act(action: Action, files: GivenFile[] = []): Promise<Turn> {
    return this.inTurn(async () => {
      const job = this.job(action, files);
      const turn = (await this.send(job)).value as Turn;
      if (action.ask !== "start" && action.ask !== "open") this.journal.push(job);
      else if (turn.outcome.kind === "begun") this.journal = [job];
      return turn;
    });
  }

  download(what: Download, files: GivenFile[] = []): Promise<[Turn, Blob]> {
    return this.inTurn(async () => {
      const reply = await this.send(this.job({ ask: "download", what }, files));
      return [reply.value as Turn, reply.download];
    });
  }

  /** The user's files that the session has had, as they were given. */
  files(): { opened: GivenFile[]; added: GivenFile[] } {
    const givenWith = (ask: string) => this.journal.flatMap((job) => (job.request.ask === ask ? job.files : []));
    return { opened: givenWith("open"), added: givenWith("add") };
  }

  /** The options with which the present image was opened. */
  options(): string {
    const first = this.journal[0]?.request;
    return first?.ask === "open" ? first.options : "";
  }

  /** Restoring is never stopped, since that would lose the session. */
  stop(): void {
    if (this.abandon === null || this.needsRestoring) return;
    this.stops++;
    this.replaceWorker(new Stopped());
  }

  /** Measuring the log makes the browser lay out the page, so a request that prints nothing gives no `columns`. */
  private job(request: Request, files: GivenFile[], columns = this.around.columns()): Job {
    return { request, files, now: Math.floor(Date.now() / 1000), columns };
  }

  private startWorker(): Worker {
    const worker = new Worker(this.script);
    worker.postMessage({ program: this.program } satisfies ToWorker);
    return worker;
  }

  private replaceWorker(why: Error): void {
    this.worker.terminate();
    this.worker = this.startWorker();
    this.needsRestoring = true;
    this.abandon?.(why);
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const stops = this.stops;
    const result = this.last.then(async () => {
      if (stops !== this.stops) throw new Stopped();
      try {
        if (this.needsRestoring) await this.restore();
        this.around.showWork("request");
        return await work();
      } finally {
        this.around.showWork(null);
      }
    });
    this.last = result.catch(() => {});
    return result;
  }

  private async restore(): Promise<void> {
    this.around.showWork("restoring");
    for (const job of this.journal) await this.send(job);
    this.needsRestoring = false;
  }

  private send(job: Job): Promise<Reply> {
    const reply = new Promise<Reply>((resolve, reject) => {
      this.abandon = reject;
      this.worker.onerror = (event) => this.replaceWorker(new Crashed(event.message));
      this.worker.onmessage = ({ data }: MessageEvent<FromWorker>) => {
        if (data.kind === "progress") this.around.showProgress(data.done, data.total);
        else if (data.kind === "reply") resolve(data);
        else if (data.kind === "refusal") reject(new Error(data.message));
        else this.replaceWorker(new Crashed(data.message));
      };
      this.worker.postMessage(job satisfies ToWorker);
    });
    return reply.finally(() => {
      this.abandon = null;
      this.worker.onerror = null;
    });
  }
}
