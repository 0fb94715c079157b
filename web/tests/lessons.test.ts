// Lessons, exercises and transcripts.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { inProject } from "./browser.ts";
import { pageTest } from "./setting.ts";

/** For each task of a lesson, the lines that its transcript types. */
function solutions(file: string): string[][] {
  const tasks = readFileSync(inProject(`transcripts/lessons/${file}`), "utf8").matchAll(/^@task$[\s\S]*?^@done$/gm);
  const typed = /^\*(.*)$|^[^|#\\].*\{(.*)\}$/gm;
  return [...tasks].map(([task]) => [...task.matchAll(typed)].map((line) => line[1] ?? line[2] ?? ""));
}

const LESSONS = readdirSync(inProject("transcripts/lessons")).sort();

pageTest("every lesson can be worked through, with its task in view", async ({ visit }) => {
  const user = await visit();
  await user.button("Lessons").click();
  await user.click(user.page.locator(".lesson").first());
  for (const [index, file] of LESSONS.entries()) {
    if (index > 0) await user.click("next");
    assert.ok((await user.text("#course-title")).startsWith(`Lesson ${index + 1}. `));
    const tasks = solutions(file);
    for (const [number, lines] of tasks.entries()) {
      assert.ok((await user.text("#task")).startsWith(`Task ${number + 1} of ${tasks.length}.`), file);
      await user.type(lines.join("\n"));
    }
    assert.equal(await user.text("#task"), "The lesson is finished.");
  }
  const later = await visit();
  await later.button("Lessons").click();
  assert.equal(await later.page.locator(".lesson.finished").count(), 12);
});

pageTest("a link names a lesson, which goes on where it was left", async ({ visit }) => {
  const user = await visit("#lesson=fnodes");
  assert.match(await user.click("hint"), /Hint 1 of/);
  await user.type("find secret", ...(solutions("02-fnodes.dvt")[0] ?? []));
  const later = await visit("#lesson=2");
  assert.match(await later.text("#task"), /^Task 2 of/);
  assert.deepEqual(await later.page.evaluate(() => Object.values(localStorage)), [
    '{"fnodes":{"done":1,"isFinished":false}}',
  ]);
  assert.match(await (await visit("#lesson=99")).text("#log"), /there is no lesson 99[\s\S]*demo\.img is open/);
});

pageTest("an exercise is the program's own for its seed, and the work can be handed in", async ({ visit, folder }) => {
  const [user, here, saved] = [await visit(), folder(), folder()];
  const which = "--level 3 --type v1";
  await user.button("Exercise").click();
  await user.page.getByLabel("Seed").fill("ann");
  await user.page.getByLabel("Level").selectOption("3");
  await user.page.getByLabel("Type").selectOption("v1");
  await user.click("Start");
  assert.ok(user.page.url().endsWith("#exercise=ann&level=3&type=v1"));
  here.run(`exercise ${which} ann work.img`);
  assert.ok(saved.read(await user.download(saved, "Download image")).equals(here.read("work.img")));

  for (const line of here.run(`exercise ${which} --solution ann`).match(/^[^#].*/gm) ?? []) {
    await user.type(line);
    while ((await user.text("#sigil")) === "?") await user.type("y");
  }
  assert.equal(await user.text("#task"), "The volume is sound, and every file is back.");
  await user.download(saved, "Download image");
  await user.download(saved, "Save ann.img.undo");
  assert.match(saved.run(`exercise ${which} --check ann ann.img`), /passed; fix was not used/);
});

pageTest("another exercise does not replace unfinished work unasked", async ({ visit }) => {
  const user = await visit("#exercise=ann");
  assert.match(await user.type("mkdir /w", "next"), /drop the work on it\? $/);
  assert.match(await user.type("n", "history"), /mkdir \/w/);
  await user.type("next", "y");
  assert.equal(await user.text("#course-title"), "Level 1, seed ann-2");
});

pageTest("a teacher's own lesson opens as a file", async ({ visit, folder }) => {
  const lesson = "diskverify transcript 1\n@lesson sums Hex sums\n@format SIZE=256K\n@task\n| What is 8 + 8?\n";
  const user = await visit();
  await user.open(folder().write("sums.dvt", `${lesson}@goal answer 10\n*answer 10\nRight.\n@done\n`));
  assert.equal(await user.text("#task"), "Task 1 of 1. What is 8 + 8?");
  assert.match(await user.type("answer 10"), /Right\.[\s\S]*is finished/);
});

pageTest("the project's transcripts replay, and a wrong one differs", async ({ visit, folder }) => {
  const user = await visit();
  const all = readdirSync(inProject("transcripts"), { recursive: true, withFileTypes: true });
  // The page has no folders, so each folder's files are chosen by themselves.
  const folders = new Set(all.filter((entry) => entry.isFile()).map((entry) => entry.parentPath ?? entry.path));
  let matched = 0;
  for (const path of folders) {
    const files = readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isFile());
    const said = await user.open(...files.map((file) => `${path}/${file.name}`));
    assert.match(said, /^\s*(\d+) transcripts?: \1 matched\s*$/);
    matched += parseInt(said, 10);
  }
  assert.equal(matched, all.filter((entry) => entry.name.endsWith(".dvt")).length);
  const wrong = folder().write("wrong.dvt", "diskverify transcript 1\n@format SIZE=256K\n*history\nsomething\n");
  assert.match(await user.open(wrong), /-something\n\+no writes to undo\n1 transcript: 1 differed/);
});
