// Arriving, and opening images.

import assert from "node:assert/strict";
import { truncateSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { mapfileWithBad, notesBlock, pageTest, soundDisk } from "./setting.ts";

pageTest("the demo is open on arrival, and fix mends it", async ({ visit }) => {
  const user = await visit();
  assert.match(await user.text("#log"), /demo\.img is open/);
  assert.match(await user.type("fix", "y"), /repaired; undo takes it all back[\s\S]*no faults found/);
});

pageTest("a raw, an ImageDisk and a gzipped image open, each with its name in the log", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  soundDisk(here);
  here.run("disk.img convert disk.imd");
  here.write("packed.img.gz", gzipSync(here.read("disk.img")));
  for (const name of ["disk.img", "disk.imd", "packed.img.gz"]) {
    assert.ok((await user.open(here.at(name))).includes(`${name} is open`));
    assert.match(await user.type("cat /doc/notes.txt"), /line 149 of the notes/);
  }
});

pageTest("a dropped image opens with its mapfile, whatever that is called", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  soundDisk(here);
  const files = {
    "rescue.txt": Buffer.from(mapfileWithBad(here, notesBlock(here) + 1)).toString("base64"),
    "disk.img": here.read("disk.img").toString("base64"),
  };
  const dataTransfer = await user.page.evaluateHandle((files) => {
    const transfer = new DataTransfer();
    for (const [name, base64] of Object.entries(files)) {
      transfer.items.add(new File([Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0))], name));
    }
    return transfer;
  }, files);
  assert.match(await user.said(() => user.log.dispatchEvent("drop", { dataTransfer })), /256 bytes unreadable/);
  assert.match(await user.type("ls /doc"), /bytes 256-511 missing/);
});

pageTest("a mapfile that comes later goes with the open image", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  const image = soundDisk(here);
  const map = here.write("disk.img.map", mapfileWithBad(here, notesBlock(here)));
  assert.match(await user.open(map), /disk\.img\.map is no image, but goes with one/);
  await user.open(image);
  assert.match(await user.open(map), /using the mapfile disk\.img\.map/);
});

pageTest("a file that is no image, or is too large, leaves the session as it was", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  await user.type("fix", "y");
  assert.match(await user.open(here.write("letter.txt", "Dear reader,\n".repeat(500))), /letter\.txt: it is no image/);
  assert.match(await user.open(here.write("empty.img", "")), /empty\.img is empty/);
  truncateSync(here.write("huge.img", ""), 385 * 2 ** 20);
  assert.match(await user.open(here.at("huge.img")), /huge\.img is larger than 384 MiB/);
  assert.match(await user.type("undo"), /undone: fix/);
  await user.click(user.button("Open it as plain blocks").first());
  assert.match(await user.type("find reader"), /found in 13 blocks/);
});

pageTest("options open the same files again, and keep the changes", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  await user.open(soundDisk(here));
  await user.type("mkdir /kept");
  const reopen = async (options: string) => {
    await user.button("Options…").click();
    await user.page.getByRole("textbox", { name: "Options" }).fill(options);
    return user.click("Open again");
  };
  assert.match(await reopen("--nonsense"), /unexpected argument '--nonsense'/);
  await reopen("--read-only");
  assert.match(await user.type("mkdir /new"), /opened read-only/);
  assert.match(await user.type("history", "ls"), /mkdir \/kept[\s\S]*kept/);
  assert.match(await user.text("#unsaved:visible"), /the changed disk\.img/);
});

pageTest("a volume that only a scan finds is the prompt's too", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  assert.match(await user.open(soundDisk(here, "fillblocks 0,0C 0")), /\*ls\nnote: a scan found/);
  assert.match(await user.type("explain fnode 8"), /fnode 8, \/doc\/notes\.txt/);
});
