// Typing at the prompt.

import assert from "node:assert/strict";
import { pageTest } from "./setting.ts";

pageTest("Up and Down recall commands, but not answers", async ({ visit }) => {
  const user = await visit();
  await user.type("disk", "fix", "n");
  await user.input.fill("half");
  const recalled = [];
  for (const key of ["ArrowUp", "ArrowUp", "ArrowUp", "ArrowDown", "ArrowDown"]) {
    await user.input.press(key);
    recalled.push(await user.input.inputValue());
  }
  assert.deepEqual(recalled, ["fix", "disk", "disk", "fix", "half"]);
});

pageTest("Tab completes, and lists what it cannot choose between", async ({ visit }) => {
  const user = await visit();
  await user.input.fill("cat /doc/m");
  await user.input.press("Tab");
  await user.page.getByText("cat PATH").waitFor();
  await user.page.waitForFunction(() => document.querySelector("textarea")?.value === "cat /doc/manual.txt ");
  await user.input.fill("restore");
  await user.input.press("Tab");
  await user.page.locator("#help", { hasText: "restorefnode restorevolumelabel" }).waitFor();
  assert.equal(await user.input.inputValue(), "restore");
});

pageTest("output has colour, and its tables stay in line", async ({ visit }) => {
  const user = await visit();
  const table = await user.type("explain fnode 0E");
  assert.match(await user.text("#log .tint-bad"), /WRONG: expected 0C/);
  const column = (word: string) =>
    table
      .split("\n")
      .find((line) => line.includes(word))
      ?.indexOf(word);
  assert.equal(column("WRONG"), column("MEANING"));
});

pageTest("each question is asked once, and a command writes one step after its last", async ({ visit }) => {
  const user = await visit();
  await user.type("rvl");
  assert.match(await user.type("rf 9,0A"), /restore fnode 9\? $/);
  assert.equal(await user.type("y"), "restored fnode number: 9\n\nrestore fnode 0A? ");
  assert.match(await user.text("#cause-count"), /cause/);
  await user.type("y");
  assert.deepEqual((await user.type("undo all")).match(/undone: .*/g), ["undone: rf 9,0A", "undone: rvl"]);
});

pageTest("Control-C abandons a question", async ({ visit }) => {
  const user = await visit();
  await user.type("editfnode 0E", "7");
  assert.match(await user.said(() => user.input.press("Control+c")), /interrupted/);
  assert.match(await user.type("history"), /no writes to undo/);
});

pageTest("pasted lines each meet their own prompt", async ({ visit }) => {
  const user = await visit();
  assert.match(await user.type("read 30\nsb 2\n41\n42\n.\ndb 0,3"), /0000: .. .. 41 42/);
  assert.match(await user.text("#log .tint-edited"), /41 42/);
});
