// How far the user has come in each lesson. Other local pages can read what is stored, so nothing else is.

const KEY = "diskverify lessons 1";

export interface Reached {
  /** The tasks that were done when the lesson was last open. */
  done: number;
  /** It has been finished, then or before. */
  isFinished: boolean;
}

/** A browser may refuse to store anything, and what it holds may be anything. */
function stored(): Record<string, Partial<Reached> | null> {
  try {
    return { ...JSON.parse(localStorage.getItem(KEY) ?? "{}") };
  } catch {
    return {};
  }
}

export function reachedIn(lesson: string): Reached {
  const { done = 0, isFinished = false } = stored()[lesson] ?? {};
  return { done: Number.isSafeInteger(done) ? Math.max(0, done) : 0, isFinished: isFinished === true };
}

export function record(lesson: string, { done, isFinished }: Reached): void {
  const reached = { done, isFinished: isFinished || reachedIn(lesson).isFinished };
  try {
    localStorage.setItem(KEY, JSON.stringify({ ...stored(), [lesson]: reached }));
  } catch {
    // The lesson goes on all the same.
  }
}

export function forgetAll(): void {
  try {
    localStorage.removeItem(KEY);
  } catch {
    // Then nothing was stored either.
  }
}
