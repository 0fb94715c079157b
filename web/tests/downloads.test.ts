// What the user can take away, checked with the installed program.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { utimesSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { mapfileWithBad, NOTES, notesBlock, pageTest, soundDisk } from "./setting.ts";

const MORE = "More downloads";

pageTest("the image is as the program would repair it, and its history takes that back", async ({ visit, folder }) => {
  const [user, here, saved] = [await visit(), folder(), folder()];
  await user.open(soundDisk(here, "editfnode 8 parent=0"));
  const damaged = here.read("disk.img");
  await user.type("fix", "y");
  assert.equal(await user.download(saved, "Download image"), "disk.img");
  assert.equal(await user.download(saved, MORE, "Undo history"), "disk.img.undo");
  assert.equal(here.attempt(["--yes", "disk.img", "fix"])[0], 1);
  assert.ok(saved.read("disk.img").equals(here.read("disk.img")) && !damaged.equals(here.read("disk.img")));

  await user.open(saved.at("disk.img"), saved.write("renamed (1).undo", saved.read("disk.img.undo")));
  assert.ok(await user.button("Save disk.img.undo").isDisabled());
  assert.match(await user.type("undo"), /undone: fix/);
  saved.run("disk.img undo");
  assert.ok(saved.read("disk.img").equals(damaged));
});

pageTest("a container that cannot be written is repaired in memory, and comes as a copy", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  soundDisk(here, "editfnode 8 parent=0");
  await user.open(here.write("old.gz", gzipSync(here.read("disk.img"))));
  await user.type("fix", "y");
  assert.equal(await user.download(here, "Download image"), "old-copy.img");
  assert.match(here.run("old-copy.img verify"), /no faults found/);
  assert.equal(here.run("old-copy.img cat /doc/notes.txt"), NOTES);
});

pageTest("a file, the zip and the report have the files' bytes, and say what is missing", async ({ visit, folder }) => {
  const [user, here, saved] = [await visit(), folder(), folder()];
  await user.open(soundDisk(here), here.write("disk.map", mapfileWithBad(here, notesBlock(here))));
  const expected = "\0".repeat(256) + NOTES.slice(256);
  await user.click(user.file("/doc/notes.txt"));
  assert.equal(saved.read(await user.download(saved, "Download file")).toString(), expected);
  assert.match(await user.text("#log"), /\/doc\/notes\.txt is partial: bytes 0-255 missing/);

  const zip = saved.at(await user.download(saved, MORE, "All files, as a zip"));
  const member = (name: string) => execFileSync("unzip", ["-p", zip, name], { encoding: "utf8" });
  assert.equal(member("disk-files/doc/notes.txt"), expected);
  assert.match(member("disk-grades.txt"), /partial +3190 +doc\/notes\.txt: bytes 0-255 missing/);

  const report = saved.read(await user.download(saved, MORE, "Report")).toString();
  assert.ok(report.includes(createHash("sha256").update(expected).digest("hex")));
});

pageTest("what a typed command writes is offered", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  await user.type("convert copy.imd", "extract /doc out");
  assert.match(here.attempt([await user.download(here, "Save copy.imd"), "verify"])[1], /5 faults found/);
  const zip = here.at(await user.download(here, "Save out.zip"));
  assert.match(
    execFileSync("unzip", ["-p", zip, "out/doc/manual.txt"], { encoding: "utf8" }),
    /^\/doc\/manual.txt line 1\n/,
  );
});

pageTest("put takes a file from the user, before or after it is typed", async ({ visit, folder }) => {
  const [user, here, saved] = [await visit(), folder(), folder()];
  await user.open(soundDisk(here));
  utimesSync(here.write("first.txt", "one\n"), 0, new Date("1985-03-02T10:00:00Z"));
  await user.said(() => user.page.getByLabel("Add files").setInputFiles(here.at("first.txt")));
  assert.equal(await user.input.inputValue(), "put first.txt /");
  await user.said(() => user.input.press("Enter"));

  const chooser = user.page.waitForEvent("filechooser");
  await user.type("put second /doc");
  await (await chooser).setFiles(here.write("anything", "two\n"));
  await user.log.getByText("added second").waitFor();
  await user.download(saved, "Download image");
  assert.equal(saved.run("disk.img cat /first.txt") + saved.run("disk.img cat /doc/second"), "one\ntwo\n");
  assert.match(saved.run("disk.img ls /first.txt"), /1985-03-02 10:00/);
});

pageTest("the transcript of an image's session replays in the program", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  await user.open(soundDisk(here, "editfnode 8 parent=0"), here.write("bad sectors.txt", "900\n"));
  await user.said(() => user.page.getByLabel("Add files").setInputFiles(here.write("new.txt", "new\n")));
  await user.type("verify", "fix", "y", "put new.txt", "ls", "sb 0", "12", ".", "nonsense", "extract out", "undo");
  const name = await user.download(here, MORE, "Transcript of the session");
  assert.match(here.read(name).toString(), /\n\*fix\n[\s\S]*apply this plan\? \{y\}\n[\s\S]*\nundone: put new.txt\n$/);
  assert.match(here.run(`replay ${name}`), /1 matched/);
});

pageTest("so do those of the demo, a lesson and an exercise", async ({ visit, folder }) => {
  const here = folder();
  here.run("exercise --level 2 ann unmended-ann.img");
  for (const link of ["", "#lesson=6", "#exercise=ann&level=2"]) {
    const user = await visit(link);
    await user.type("restart", "disk", "hint", "exit", "mkdir /made");
    const name = await user.download(here, MORE, "Transcript of the session");
    assert.match(here.read(name).toString(), /\*disk\n[\s\S]*block size[\s\S]*\*mkdir \/made\n/);
    assert.match(here.run(`replay ${name}`), /1 matched/);
  }
});
