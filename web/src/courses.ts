// Lessons and exercises: choosing one, linking to one, and keeping its task in view.

import { box, button, coloured, counted, make, part } from "./dom.ts";
import { forgetAll, reachedIn, record } from "./progress.ts";
import type { Course, Lesson, Start } from "./protocol.ts";

export interface Desk {
  start(start: Start): void;
  type(command: string): void;
}

function anySeed(): string {
  return String(Math.floor(Math.random() * 1e6));
}

export class Courses {
  private readonly chooser = part("lessons", HTMLDialogElement);
  private shown = "";

  constructor(
    private readonly lessons: Lesson[],
    private readonly desk: Desk,
  ) {
    box("choose-lesson").addEventListener("click", () => {
      this.listLessons();
      this.chooser.showModal();
      this.chooser.querySelector<HTMLElement>(".lesson:not(.finished)")?.focus();
    });
    box("forget").addEventListener("click", () => {
      forgetAll();
      this.listLessons();
    });
    box("choose-exercise").addEventListener("click", () => part("exercise", HTMLDialogElement).showModal());
    const form = part("exercise-form", HTMLFormElement);
    form.addEventListener("submit", () => {
      const value = (name: string) => String(new FormData(form).get(name)).trim();
      const seed = value("seed") || anySeed();
      desk.start({ kind: "exercise", seed, level: value("level"), system: value("type") });
    });
  }

  /** What the page's address names after its `#`, or else after its `?`. */
  linked(): Start | null {
    const named = new URLSearchParams(location.hash.slice(1) || location.search);
    const [lesson, seed] = [named.get("lesson"), named.get("exercise")];
    if (lesson !== null && lesson !== "practice") return this.resuming(lesson);
    if (lesson === null && seed === null) return null;
    return {
      kind: "exercise",
      seed: seed || anySeed(),
      level: named.get("level") ?? "1",
      system: named.get("type") ?? "irmx",
    };
  }

  show(course: Course | null): void {
    // Drawing it again would take the focus from its buttons.
    if (JSON.stringify(course) === this.shown) return;
    this.shown = JSON.stringify(course);
    const link = new URLSearchParams(course?.link).toString();
    history.replaceState(null, "", location.href.replace(/[?#].*/, "") + (link && `#${link}`));
    box("course").hidden = course === null;
    if (course === null) return;
    if (course.progress) record(course.progress.name, { done: course.progress.done, isFinished: course.isFinished });
    box("course").classList.toggle("finished", course.isFinished);
    box("course-title").textContent = course.title;
    box("task").replaceChildren(coloured(course.task));
    box("course-actions").replaceChildren(...course.actions.map((name) => button(name, () => this.desk.type(name))));
  }

  /** `wanted` is a lesson's name or its number. One that was left at its end starts again. */
  private resuming(wanted: string): Start {
    const isWanted = (lesson: Lesson, index: number) =>
      lesson.name === wanted.toLowerCase() || index + 1 === Number(wanted);
    const lesson = this.lessons.find(isWanted);
    return { kind: "lesson", name: wanted, task: lesson ? reachedIn(lesson.name).done % lesson.tasks : 0 };
  }

  private listLessons(): void {
    const item = (lesson: Lesson, index: number) => {
      const { done, isFinished } = reachedIn(lesson.name);
      const begun = done > 0 ? `${done} of ${lesson.tasks} done` : counted(lesson.tasks, "task");
      const begin = () => {
        this.chooser.close();
        this.desk.start(this.resuming(lesson.name));
      };
      const choice = button("", begin, isFinished ? "lesson finished" : "lesson");
      choice.append(
        make("span", "number", `${index + 1}.`),
        make("span", "", ` ${lesson.title} `),
        make("span", "reached", isFinished ? "finished" : begun),
      );
      return make("li", "", choice);
    };
    box("lesson-list").replaceChildren(...this.lessons.map(item));
  }
}
