// Making and finding elements. Text is only ever added as text, so nothing from an image can become markup.

import type { Span } from "./protocol.ts";

type Child = Node | string;

export function make<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  classes = "",
  ...children: Child[]
): HTMLElementTagNameMap[K] {
  const element = document.createElement(tag);
  if (classes !== "") element.className = classes;
  element.append(...children);
  return element;
}

export function button(label: string, onClick: () => void, classes = ""): HTMLButtonElement {
  const element = make("button", classes, label);
  element.type = "button";
  element.addEventListener("click", onClick);
  return element;
}

/** An element of `index.html`. */
export function part<T extends HTMLElement>(id: string, type: new () => T): T {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`the page has no ${type.name} called ${id}`);
  return element;
}

export function box(id: string): HTMLElement {
  return part(id, HTMLElement);
}

export function coloured(spans: Span[]): DocumentFragment {
  const fragment = document.createDocumentFragment();
  for (const [tint, text] of spans) fragment.append(tint === null ? text : make("span", `tint-${tint}`, text));
  return fragment;
}

export function hex(value: number, digits: number): string {
  return value.toString(16).toUpperCase().padStart(digits, "0");
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
