import { expect, test } from "vitest";
import { endOfTurn } from "../../src/support/time.ts";

test("all who wait in one turn take each later step together", async () => {
  const steps = [];
  async function reply(name) {
    await endOfTurn();
    steps.push(`read ${name}`);
    await null;
    steps.push(`seal ${name}`);
  }
  const first = reply("a");
  await new Promise(process.nextTick);
  await Promise.all([first, reply("b")]);
  expect(steps).toEqual(["read a", "read b", "seal a", "seal b"]);
});

test("a wait that begins after the end of a turn lasts until the end of the next", async () => {
  await endOfTurn();
  let turned = false;
  setImmediate(() => {
    turned = true;
  });
  await endOfTurn();
  expect(turned).toBe(true);
});
