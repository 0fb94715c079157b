// The line between the prompt and the volume, which a pointer or the arrow keys move.

import { box } from "./dom.ts";

const [LEAST, MOST, STEP] = [30, 80, 5];

export function enableSplitter(): void {
  const splitter = box("splitter");
  const setShare = (percent: number) => {
    const share = Math.max(LEAST, Math.min(MOST, Math.round(percent)));
    box("desk").style.setProperty("--prompt-share", `${share}%`);
    splitter.ariaValueNow = String(share);
  };
  splitter.addEventListener("pointerdown", (event) => {
    event.preventDefault();
    splitter.setPointerCapture(event.pointerId);
  });
  splitter.addEventListener("pointermove", (event) => {
    if (splitter.hasPointerCapture(event.pointerId)) setShare((100 * event.clientX) / innerWidth);
  });
  splitter.addEventListener("keydown", ({ key }) => {
    const share = (100 * splitter.offsetLeft) / innerWidth;
    if (key === "ArrowLeft") setShare(share - STEP);
    if (key === "ArrowRight") setShare(share + STEP);
  });
}
