// The two tabs that share a place: the files, and the diagnosis.

import { box } from "../dom.ts";

export function enableTabs(onChange: () => void): void {
  const tabs = [box("files-tab"), box("diagnosis-tab")];
  const choose = (chosen: HTMLElement) => {
    for (const tab of tabs) {
      tab.ariaSelected = String(tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
      box(tab.getAttribute("aria-controls") ?? "").hidden = tab !== chosen;
    }
    chosen.focus();
    onChange();
  };
  for (const tab of tabs) {
    tab.addEventListener("click", () => choose(tab));
    tab.addEventListener("keydown", ({ key }) => {
      if (key === "ArrowLeft" || key === "ArrowRight") choose(tabs.find((other) => other !== tab) ?? tab);
    });
  }
}
