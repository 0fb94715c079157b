// What `diagnose` finds, with a button that puts each cause's commands on the prompt.

import { box, button, counted, make } from "../dom.ts";
import type { Cause, Diagnosis } from "../protocol.ts";

const COMMANDS_SHOWN = 12;

export interface DiagnosisActions {
  propose(commands: string[]): void;
  type(command: string): void;
}

/** A cause's commands take those of the causes before it as done, so `earlier` ones go on the prompt first. */
function draw(cause: Cause, earlier: string[], actions: DiagnosisActions): HTMLElement {
  const evidence = make("ul", "", ...cause.evidence.map((line) => make("li", "", line)));
  const more = make("details", "", make("summary", "", "Evidence"), make("p", "", cause.account), evidence);
  const item = make("li", "cause", make("h3", "", cause.summary), more);
  const buttons = make("p", "buttons");
  if (cause.commands.length === 0) {
    item.append(make("p", "hint", "No command is offered for this."));
  } else {
    const left = cause.commands.length - COMMANDS_SHOWN;
    const shown = cause.commands.slice(0, COMMANDS_SHOWN).join("\n");
    item.append(make("pre", "", left > 0 ? `${shown}\nand ${left} more` : shown));
    const label = earlier.length === 0 ? "Put on the prompt" : "Put on the prompt, after those above";
    buttons.append(button(label, () => actions.propose(earlier.concat(cause.commands))));
  }
  buttons.append(button("Explain", () => actions.type(`explain ${cause.code}`)));
  item.append(buttons);
  return item;
}

export function showDiagnosis({ causes, count, notes }: Diagnosis, actions: DiagnosisActions): void {
  const before = (index: number) => causes.slice(0, index).flatMap((cause) => cause.commands);
  const list = make("ol", "", ...causes.map((cause, index) => draw(cause, before(index), actions)));
  box("diagnosis").replaceChildren(
    count === 0 ? make("p", "grade whole", "no faults found") : list,
    ...notes.map((note) => make("p", "hint", `Note: ${note}`)),
  );
  box("cause-count").textContent = count === 0 ? "no faults" : counted(count, "cause");
  box("cause-count").classList.toggle("faulty", count > 0);
}

/** Takes away a diagnosis that no longer holds. */
export function showNoDiagnosis(why: string): void {
  box("diagnosis").replaceChildren(make("p", "hint", why));
  box("cause-count").textContent = "";
}
