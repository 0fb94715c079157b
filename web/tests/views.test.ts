// The three views, and the diagnosis.

import assert from "node:assert/strict";
import { hex } from "../src/dom.ts";
import type { Visit } from "./browser.ts";
import { mapfileWithBad, NOTES, notesBlock, pageTest, soundDisk } from "./setting.ts";

function field(user: Visit, text: string) {
  return user.page.locator("#fields .field", { hasText: text }).first();
}

async function shownBlock(user: Visit): Promise<number> {
  return parseInt(await user.page.locator("#block-number").inputValue(), 16);
}

pageTest("a file lights its blocks, and a block shows its bytes and its owner", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  const [image, first] = [soundDisk(here), notesBlock(here)];
  await user.open(image, here.write("disk.map", mapfileWithBad(here, first + 2)));
  assert.match((await user.file("/doc/notes.txt").textContent()) ?? "", /3,190 partial/);

  await user.click(user.file("/doc/notes.txt"));
  assert.equal(
    (await user.text("#map .lit")).replaceAll("\n", ""),
    `ff?${"f".repeat(Math.ceil(NOTES.length / 256) - 3)}`,
  );
  assert.equal(await shownBlock(user), first);

  await user.click(user.file("/doc"));
  await user.click(user.page.locator('#map [data-kind="?"]'));
  assert.equal(await shownBlock(user), first + 2);
  assert.match(await user.text("#owner"), /notes\.txt, fnode 8: its block 2, bytes 200 to 2FF; unreadable/);
  assert.equal(await user.file("/doc/notes.txt").getAttribute("aria-selected"), "true");
  await user.said(() => user.page.locator("#map").press("ArrowRight"));
  assert.ok(
    (await user.text("#bytes .text")).replaceAll("\n", "").startsWith(NOTES.slice(768, 800).replaceAll("\n", "·")),
  );
});

pageTest("pointers and entries lead from the label to a file's data, and Back returns", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  await user.open(soundDisk(here));
  const follow = async (name: string) => {
    // The list draws only what is in view, so the keys walk down to the field.
    for (let tries = 0; !(await user.text("#about-field b")).startsWith(name); tries++) {
      assert.ok(tries < 60, `no field ${name}`);
      await user.page.locator("#fields").press("ArrowDown");
    }
    await user.said(() => user.page.locator("#fields").press("Enter"));
  };
  await follow("root 0006");
  assert.equal(await user.text('#fields [aria-selected="true"]'), "fnode 6");
  await follow("pointer1");
  await follow("fnode 0007");
  await follow("pointer1");
  await follow("fnode 0008");
  assert.equal(await user.file("/doc/notes.txt").getAttribute("aria-selected"), "true");
  await follow("pointer1");
  assert.equal(await shownBlock(user), notesBlock(here));
  await user.click("Back");
  assert.ok((await user.text("#about-field")).includes(`data in block ${hex(notesBlock(here), 2)}`));
});

pageTest("a Unix i-node's address leads to its block", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  here.write("notes.txt", NOTES);
  here.run("format --type pcix unix.img SIZE=256K");
  here.run("unix.img put notes.txt");
  await user.open(here.at("unix.img"));
  await user.click(user.file("/notes.txt"));
  await user.click(user.page.getByRole("button", { name: "Show i-node" }));
  await user.click(field(user, "block 1 of the file").locator(".link"));
  await user.page.locator("#owner", { hasText: "its block 1," }).waitFor();
  const start = NOTES.slice(512, 528).replaceAll("\n", "·");
  assert.ok((await user.text("#bytes .text")).replaceAll("\n", "").startsWith(start));
});

pageTest("the views follow a command and its undo, and mark the wrong value", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  await user.open(soundDisk(here));
  await user.click(user.file("/doc/notes.txt"));
  await user.click("Show fnode 8");
  await user.type("editfnode 8 totalblocks=77");
  await user.click("1 wrong value");
  assert.match((await field(user, "totalblocks").textContent()) ?? "", /00000077 ✕ expected 0D/);
  assert.equal(await user.text("#bytes .digits .wrong"), "77\n00\n00\n00");
  await user.type("undo");
  assert.equal(await user.page.locator("#block .wrong").count(), 0);

  await user.type("rm /doc/notes.txt");
  assert.deepEqual([await user.file("/doc/notes.txt").count(), await user.text('#map [data-kind="f"]')], [0, ""]);
  await user.type("undo", "read 40");
  assert.deepEqual([await user.file("/doc/notes.txt").count(), await shownBlock(user)], [1, 0x40]);
});

pageTest("a click puts a cause's commands on the prompt, and they mend the volume", async ({ visit }) => {
  const user = await visit();
  await user.click(user.page.getByRole("tab", { name: /Diagnosis 3 causes/ }));
  await user.click("Put on the prompt");
  assert.equal(await user.input.inputValue(), "restorevolumelabel");
  await user.said(() => user.input.press("Enter"));
  assert.equal(await user.text("#cause-count"), "2 causes");

  await user.click("Put on the prompt, after those above");
  await user.said(() => user.input.press("Enter"));
  while ((await user.text("#sigil")) === "?") await user.type("y");
  assert.equal(await user.text("#diagnosis"), "no faults found");
  assert.match(await user.type("verify"), /no faults found/);
});

pageTest("a no sends the rest of a cause's commands back to the prompt", async ({ visit }) => {
  const user = await visit();
  await user.type("rvl");
  await user.click(user.page.getByRole("tab", { name: /Diagnosis/ }));
  await user.click("Put on the prompt");
  assert.match(await user.said(() => user.input.press("Enter")), /restore fnode 9\? $/);
  await user.click("Put on the prompt");
  assert.equal(await user.text("#help"), "Answer the question first, or press Control-C.");
  await user.type("n", "y");
  assert.match(await user.input.inputValue(), /^doubt /);
  assert.doesNotMatch(await user.type("history"), /doubt/);
});

pageTest("only what is in view is drawn", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  here.run("format many.img SIZE=16M GRANULARITY=256 FILES=3000");
  const names = Array.from({ length: 2000 }, (_, number) => `f${hex(number, 4)}`);
  for (const name of names) here.write(name, name);
  for (let start = 0; start < names.length; start += 500)
    here.run(`many.img put ${names.slice(start, start + 500).join(" ")} /`);
  await user.open(here.at("many.img"));
  await user.said(() => user.page.locator("#files").press("End"));
  assert.match(await user.text("#owner"), /^\/f07CF,/);
  assert.equal(await user.text("#file-count"), "2000 files: 2000 whole");
  assert.ok((await user.page.locator("#files .file, #map .map-row").count()) < 100);
});

pageTest("at 800 pixels nothing is cut off, and Tab reaches every view", async ({ visit }) => {
  const user = await visit();
  await user.page.setViewportSize({ width: 800, height: 600 });
  assert.equal(await user.page.evaluate(() => document.documentElement.scrollWidth), 800);
  const reached = new Set<string | undefined>();
  for (let presses = 0; presses < 60; presses++) {
    await user.page.keyboard.press("Tab");
    reached.add(await user.page.evaluate(() => document.activeElement?.id));
  }
  const wanted = ["open", "add", "download-image", "log", "command", "files-tab", "files", "map", "bytes", "fields"];
  assert.deepEqual(
    wanted.filter((id) => !reached.has(id)),
    [],
  );
});
