// The files with their grades, and what is known of the chosen one.

import { box, button, make, part } from "../dom.ts";
import type { AboutFile, FileRow, Listing, Place } from "../protocol.ts";
import { List } from "./list.ts";

/** `index` is its place in the program's own list. */
export type ListedFile = FileRow & { index: number };

export interface FileActions {
  choose(file: ListedFile): void;
  go(place: Place): void;
  type(command: string): void;
  download(index: number): void;
}

function draw({ path, isDirectory, size, grade }: FileRow): HTMLElement {
  const nameStart = path.lastIndexOf("/") + 1;
  const name = path.slice(nameStart) + (isDirectory && path !== "/" ? "/" : "");
  const row = make(
    "div",
    "file",
    make("span", isDirectory ? "path directory" : "path", make("span", "folder", path.slice(0, nameStart)), name),
    make("span", "size", ` ${size} `),
    make("span", `grade ${grade}`, grade),
  );
  row.title = path;
  return row;
}

export class FilesView {
  private readonly filter = part("filter", HTMLInputElement);
  private readonly list: List<ListedFile>;
  private files: ListedFile[] = [];
  private chosenPath: string | null = null;

  constructor(private readonly actions: FileActions) {
    this.list = new List<ListedFile>(box("files"), draw, (file) => {
      this.chosenPath = file.path;
      actions.choose(file);
    });
    this.filter.addEventListener("input", () => this.applyFilter());
  }

  forget(): void {
    this.filter.value = "";
    this.chosenPath = null;
    box("files").scrollTop = 0;
  }

  /** The chosen file stays so, if one still has its path. */
  show({ summary, rows }: Listing): void {
    this.files = rows.map((row, index) => ({ ...row, index }));
    box("file-count").textContent = summary;
    this.applyFilter();
  }

  chosen(): ListedFile | undefined {
    return this.files.find((file) => file.path === this.chosenPath);
  }

  /** If no file has this node, none is chosen, unless the present one `mayStay`. */
  selectNode(node: number | null, mayStay: boolean): void {
    const found = this.files.find((file) => node !== null && file.node === node);
    if (found === undefined ? mayStay : this.chosen()?.node === node) return;
    this.chosenPath = found?.path ?? null;
    this.list.select((file) => file.path === this.chosenPath);
  }

  describe(file: ListedFile | undefined, about: AboutFile | null): void {
    const panel = box("about-file");
    if (file === undefined || about === null) {
      panel.replaceChildren(make("p", "hint", "Choose a file to light its blocks on the map."));
      return;
    }
    const { node, word, hasContent, sentences } = about;
    const buttons = make("p", "buttons");
    if (node !== null) {
      buttons.append(button(`Show ${node[0]}`, () => this.actions.go(node[1])));
      buttons.append(button("Explain", () => this.actions.type(`explain ${word}`)));
    }
    if (hasContent) buttons.append(button("Download file", () => this.actions.download(file.index)));
    panel.replaceChildren(buttons, make("p", "", make("b", "mono", file.path), `: ${sentences.join("; ")}`));
  }

  private applyFilter(): void {
    const wanted = this.filter.value.trim().toLowerCase();
    const isGrade = this.files.some((file) => file.grade === wanted);
    const fits = (file: FileRow) => (isGrade ? file.grade === wanted : file.path.toLowerCase().includes(wanted));
    this.list.setItems(this.files.filter(fits), (file) => file.path === this.chosenPath);
  }
}
