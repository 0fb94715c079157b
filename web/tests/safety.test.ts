// What must never happen: a name taken for markup, a use of the network, or work that is lost.

import assert from "node:assert/strict";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { NOTES, pageTest, soundDisk } from "./setting.ts";

pageTest("names and contents stay text", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  const markup = "<img src=x>";
  here.write("page", `${markup}<script>document.title = "run"</script>\x1b[31m`);
  soundDisk(here, `put page "/${markup}"\neditfnode "/${markup}" parent=0`);
  await user.open(here.write(`${markup}.img`, here.read("disk.img")));
  await user.click(user.file(`/${markup}`));
  assert.match(await user.type("tree", `cat "/${markup}"`), /<script>.*<\/script>\\x1B\[31m/);
  for (const place of ["#name", "#files", "#about-file", "#owner", "#diagnosis"]) {
    assert.ok((await user.text(place)).includes(markup), place);
  }
  assert.equal(await user.page.locator("img, main script").count(), 0);
});

pageTest("neither the page nor its worker can reach a server", async ({ visit }) => {
  let requests = 0;
  const server = createServer((_, response) => response.end(String(++requests)));
  await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
  try {
    const [user, address] = [await visit(), `http://127.0.0.1:${(server.address() as AddressInfo).port}/`];
    assert.equal(await (await fetch(address)).text(), "1");
    const attempt = (address: string) =>
      fetch(address, { mode: "no-cors" }).then(
        () => "reached",
        () => "refused",
      );
    const results = [
      await user.page.evaluate(attempt, address),
      await user.page.workers()[0]?.evaluate(attempt, address),
    ];
    assert.deepEqual([results, requests], [["refused", "refused"], 1]);
    assert.match(user.faults.splice(0).join(), /Content Security Policy/);
  } finally {
    server.close();
  }
});

pageTest("leaving asks first, but only while there are changes to lose", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  const asked: string[] = [];
  user.page.on("dialog", (dialog) => {
    asked.push(dialog.type());
    void dialog.dismiss();
  });
  await user.type("fix", "y");
  await user.open(soundDisk(here));
  await user.click("Demo");
  await Promise.all([user.page.waitForEvent("dialog"), user.page.close({ runBeforeUnload: true })]);
  assert.deepEqual(asked.splice(0), ["confirm", "confirm", "beforeunload"]);
  assert.match(await user.type("history"), /fix/);

  await user.download(here, "Download image");
  // Only the history records that a file was restored from the backup.
  assert.match(await user.text("#unsaved:visible"), /demo\.img\.undo/);
  await user.download(here, "Save demo.img.undo");
  assert.match(await user.open(here.at("disk.img")), /disk\.img is open/);
  await user.type("mkdir /new", "undo");
  assert.match(await user.click("Demo"), /demo\.img is open/);
  assert.deepEqual(asked, []);
});

pageTest("long work can be stopped, and the session is then as it was", async ({ visit, folder }) => {
  const [user, here] = [await visit(), folder()];
  await user.open(soundDisk(here));
  await user.type("mv /doc /kept", "read 40", "sb 0 = AB");
  const step = "@format SIZE=64M\n@file /large 60000000\n*sha256\n";
  await user.page
    .getByLabel("Open an image")
    .setInputFiles(here.write("long.dvt", `diskverify transcript 1\n${step.repeat(500)}`));
  await user.page.getByRole("progressbar").waitFor();
  assert.match(await user.click("Stop"), /stopped\nnote: the volume is as it was before/);
  assert.ok((await user.type("cat /kept/notes.txt")).includes(NOTES));
  assert.match(await user.type("db 0,0", "undo"), /0000: AB[\s\S]*undone: mv \/doc \/kept/);
});

pageTest("if the program breaks down, the session comes back", async ({ visit }) => {
  const user = await visit();
  await user.type("fix", "y");
  // The program calls this as it works, so the error ends it in the middle of the command, as a trap would.
  await user.page.workers()[0]?.evaluate("globalThis.reportProgress = () => { throw new Error('planted'); }; 0");
  assert.match(await user.type("find line"), /the program broke down.*planted/);
  assert.match(await user.type("undo"), /undone: fix/);
});
